/*
 * PHP 8, as it is built for php-fpm and the command line: with one interpreter for each process.
 * Two offsets differ between releases. They are found by looking for the name that PHP itself gives
 * for the running file.
 */
#include "script/language.h"

enum {
    GLOBALS_FRAME_LEAST = 488, /* current_execute_data */
    GLOBALS_FRAME_MOST = 600,
    FRAME_INSTRUCTION = 0, /* zend_execute_data */
    FRAME_FUNCTION = 24,
    FRAME_FLAGS = 40,
    FRAME_PREVIOUS = 48,
    FRAME_BYTES = 56,
    FUNCTION_NAME = 8, /* zend_function */
    FUNCTION_CLASS = 16,
    FUNCTION_FILE_LEAST = 128, /* its first and last lines follow */
    FUNCTION_FILE_MOST = 200,
    CLASS_NAME = 8,
    INSTRUCTION_LINE = 24,
    STRING_LENGTH = 16,
    STRING_TEXT = 24,
    INTERNAL_FUNCTION = 1,
    CALLED_FROM_C = 1 << 17 /* ZEND_CALL_TOP */
};

static uintptr_t globals;
static const char *(*running_file)(void);

/* Only the thread that runs scripts uses these. */
static size_t globals_frame, function_file;
static THREAD_LOCAL bool runs_scripts;

static const char *start(const module *in)
{
    globals = (uintptr_t)script_symbol(in, "executor_globals");
    running_file = script_symbol(in, "zend_get_executed_filename");
    function_file = 0;
    return globals ? NULL : "stacks have no lines of PHP, which is built here for threads (ZTS)";
}

/* 0 unless the frame runs a script's code. */
static uintptr_t script_function(uintptr_t frame)
{
    uintptr_t function = FIELD(uintptr_t, frame, FRAME_FUNCTION);
    return script_readable(function, 1) && FIELD(uint8_t, function, 0) != INTERNAL_FUNCTION &&
                   script_readable(function, FUNCTION_FILE_MOST + 2 * sizeof function)
               ? function
               : 0;
}

static bool find_offsets(void)
{
    uintptr_t file = (uintptr_t)running_file() - STRING_TEXT;
    for (size_t at = GLOBALS_FRAME_LEAST; at <= GLOBALS_FRAME_MOST; at += sizeof file) {
        uintptr_t frame = FIELD(uintptr_t, globals, at), function = 0;
        for (int steps = 0; steps < SCRIPT_STEPS_MAX && script_readable(frame, FRAME_BYTES) &&
                            !(function = script_function(frame));
             steps++)
            frame = FIELD(uintptr_t, frame, FRAME_PREVIOUS);
        for (size_t i = FUNCTION_FILE_LEAST; function && i <= FUNCTION_FILE_MOST;
             i += sizeof file) {
            if (FIELD(uintptr_t, function, i) == file) {
                globals_frame = at;
                function_file = i;
                return true;
            }
        }
    }
    return false;
}

static struct script_text read_string(uintptr_t string, struct script_text otherwise)
{
    size_t length = script_readable(string, STRING_TEXT) ? FIELD(size_t, string, STRING_LENGTH) : 0;
    return length && length <= SCRIPT_TEXT_MAX && script_readable(string + STRING_TEXT, length)
               ? (struct script_text){(const char *)string + STRING_TEXT, length, 0}
               : otherwise;
}

/* The loop keeps its place in a register, and a new frame may still hold some earlier frame's. */
static uint32_t line_of(uintptr_t frame, uintptr_t function)
{
    const uint32_t *bounds = &FIELD(uint32_t, function, function_file + sizeof function);
    uintptr_t at = FIELD(uintptr_t, frame, FRAME_INSTRUCTION) + INSTRUCTION_LINE;
    uint32_t line = script_readable(at, sizeof line) ? FIELD(uint32_t, at, 0) : 0;
    return line >= bounds[0] && line <= bounds[1] ? line : bounds[0];
}

static bool add_frame(struct script_walk *walk, uintptr_t frame, uintptr_t function)
{
    static const struct script_text none, top_level = {"{main}", sizeof "{main}" - 1, 0};
    uintptr_t name = FIELD(uintptr_t, function, FUNCTION_NAME);
    uintptr_t class = FIELD(uintptr_t, function, FUNCTION_CLASS);
    struct script_frame found = {.language = PROFILE_PHP,
                                 .function = read_string(name, top_level),
                                 .file =
                                     read_string(FIELD(uintptr_t, function, function_file), none),
                                 .line = line_of(frame, function)};
    if (name && script_readable(class, CLASS_NAME + sizeof name))
        found.owner = read_string(FIELD(uintptr_t, class, CLASS_NAME), none);
    return !found.file.length || script_add(walk, &found);
}

static void walk_frames(struct script_walk *walk)
{
    /* Once is enough, since compiled code and the loop's cold parts lie outside the loop. */
    runs_scripts = runs_scripts || script_is_in_loop(walk);
    if (!runs_scripts || (!function_file && !find_offsets()))
        return;
    uintptr_t frame = FIELD(uintptr_t, globals, globals_frame);
    for (int steps = 0; steps < SCRIPT_STEPS_MAX && script_readable(frame, FRAME_BYTES);
         steps++, frame = FIELD(uintptr_t, frame, FRAME_PREVIOUS)) {
        uintptr_t function = script_function(frame);
        if (function && !add_frame(walk, frame, function))
            return;
        if (function && FIELD(uint32_t, frame, FRAME_FLAGS) & CALLED_FROM_C)
            script_end_run(walk, 0);
    }
}

const struct language php_language = {"zend_get_executed_filename", "execute_ex", start,
                                      walk_frames};
