/*
 * CPython 3.11 to 3.13. A thread's own frames stay as they are while it is in malloc, whether or
 * not it holds the interpreter's lock. The offsets are those of Python's internal headers, on 64
 * bits.
 */
#include "script/language.h"

enum {
    FIRST_VERSION = 0x030b,
    THREAD_BYTES = 80,
    FRAME_BYTES = 72,
    FRAME_INSTRUCTION = 56,
    CODE_UNITS = 16,
    CODE_FILE = 112,
    CODE_NAME = 128, /* co_qualname */
    STRING_LENGTH = 16,
    STRING_STATE = 32,
    STRING_COMPACT = 1 << 5,
    STRING_ASCII = 1 << 6,
    OWNED_BY_C_STACK = 3
};

static const struct python_layout {
    uint8_t thread_loop, loop_frame, loop_previous; /* _PyCFrame, until 3.13 */
    uint8_t thread_frame;
    uint8_t frame_code, frame_previous, frame_is_entry, frame_owner;
    uint8_t code_instructions;
    uint8_t ascii_text, other_text;
} layouts[] = {{56, 8, 16, 0, 32, 48, 68, 69, 184, 48, 72},
               {56, 0, 8, 0, 0, 8, 0, 70, 192, 40, 56},
               {0, 0, 0, 72, 0, 8, 0, 70, 200, 40, 56}};

static const struct python_layout *layout;
static uintptr_t (*this_thread)(void);
static int (*is_finalizing)(void);
static int (*address_to_line)(uintptr_t code, int offset);

static const char *start(const module *in)
{
    const unsigned long *version = script_symbol(in, "Py_Version");
    size_t index = version ? (*version >> 16) - FIRST_VERSION : SIZE_MAX;
    this_thread = script_symbol(in, "PyGILState_GetThisThreadState");
    address_to_line = script_symbol(in, "PyCode_Addr2Line");
    if (!(is_finalizing = script_symbol(in, "Py_IsFinalizing")))
        is_finalizing = script_symbol(in, "_Py_IsFinalizing");
    bool is_free_threaded = script_symbol(in, "_Py_DecRefShared");
    if (index >= LENGTH(layouts) || !address_to_line || !is_finalizing || is_free_threaded)
        return "stacks have no lines of Python, which needs CPython 3.11 to 3.13 with its global "
               "lock";
    layout = &layouts[index];
    return NULL;
}

static bool read_string(uintptr_t string, struct script_text *text)
{
    if (!script_readable(string, layout->ascii_text))
        return false;
    uint8_t state = FIELD(uint8_t, string, STRING_STATE);
    uintptr_t start = string + (state & STRING_ASCII ? layout->ascii_text : layout->other_text);
    *text = (struct script_text){(const char *)start, FIELD(size_t, string, STRING_LENGTH),
                                 state >> 2 & 7};
    return state & STRING_COMPACT && is_power_of_two(text->width) &&
           text->length <= SCRIPT_TEXT_MAX && script_readable(start, text->length * text->width);
}

static uint32_t line_at(uintptr_t code, uint32_t position)
{
    int line = address_to_line(code, (int)position);
    return line > 0 ? (uint32_t)line : 0;
}

/* False if there is no room for more. */
static bool add_frame(struct script_walk *walk, uintptr_t frame)
{
    uintptr_t code = FIELD(uintptr_t, frame, layout->frame_code);
    struct script_frame found = {.language = PROFILE_PYTHON, .line_at = line_at, .code = code};
    if (!script_readable(code, layout->code_instructions) ||
        !read_string(FIELD(uintptr_t, code, CODE_NAME), &found.function) ||
        !read_string(FIELD(uintptr_t, code, CODE_FILE), &found.file))
        return true;
    /* A frame that has not begun points before its code. What it allocates is its caller's. */
    size_t offset = FIELD(uintptr_t, frame, FRAME_INSTRUCTION) - code - layout->code_instructions;
    found.line = (uint32_t)offset;
    return offset / sizeof(uint16_t) >= FIELD(size_t, code, CODE_UNITS) || script_add(walk, &found);
}

static void walk_frames(struct script_walk *walk)
{
    /* Finalizing frees the states of threads that are still running. */
    uintptr_t thread = is_finalizing() ? 0 : this_thread(), loop = 0;
    if (!script_readable(thread, THREAD_BYTES))
        return;
    if (layout->thread_loop &&
        !script_readable(loop = FIELD(uintptr_t, thread, layout->thread_loop),
                         layout->loop_previous + sizeof loop))
        return;
    uintptr_t frame = loop ? FIELD(uintptr_t, loop, layout->loop_frame)
                           : FIELD(uintptr_t, thread, layout->thread_frame);
    for (int steps = 0;
         steps < SCRIPT_STEPS_MAX && script_readable(frame, FRAME_BYTES) && !is_finalizing();
         steps++, frame = FIELD(uintptr_t, frame, layout->frame_previous)) {
        /* Since 3.12, each call of the loop keeps a frame of its own on the native stack. */
        if (FIELD(uint8_t, frame, layout->frame_owner) == OWNED_BY_C_STACK) {
            script_end_run(walk, frame);
        } else if (!add_frame(walk, frame)) {
            return;
        } else if (layout->frame_is_entry && FIELD(bool, frame, layout->frame_is_entry) &&
                   script_readable(loop, layout->loop_previous + sizeof loop)) {
            script_end_run(walk, loop);
            loop = FIELD(uintptr_t, loop, layout->loop_previous);
        }
    }
}

const struct language python_language = {"PyGILState_GetThisThreadState", NULL, start, walk_frames};
