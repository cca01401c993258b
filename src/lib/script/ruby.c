/* Ruby 3, through the functions that it offers to sampling profilers. None of them allocates. */
#include <string.h>

#include "script/language.h"

enum {
    MAJOR_VERSION = 3,
    FRAMES_MAX = 96,
    FOREIGN_CALL_DEPTH = 16,
    SPECIAL_MASK = 7,
    NIL_MOST = 8 /* nil is 8, or 4 since 3.2 */
};

static struct ruby_functions {
    int (*is_ruby_thread)(void), (*has_lock)(void), (*is_collecting)(void);
    int (*frames)(int first, int most, uintptr_t *frames, int *lines);
    uintptr_t (*path)(uintptr_t frame), (*label)(uintptr_t frame);
    const char *(*text)(uintptr_t *string);
} ruby;

static bool exports_loop;

static const char *start(const module *in)
{
    const int *version = script_symbol(in, "ruby_api_version");
    exports_loop = script_symbol(in, ruby_language.loop);
    bool usable = version && *version == MAJOR_VERSION &&
                  (ruby.is_ruby_thread = script_symbol(in, "ruby_native_thread_p")) &&
                  (ruby.has_lock = script_symbol(in, "ruby_thread_has_gvl_p")) &&
                  (ruby.is_collecting = script_symbol(in, "rb_during_gc")) &&
                  (ruby.frames = script_symbol(in, "rb_profile_frames")) &&
                  (ruby.path = script_symbol(in, "rb_profile_frame_path")) &&
                  (ruby.label = script_symbol(in, "rb_profile_frame_label")) &&
                  (ruby.text = script_symbol(in, "rb_string_value_ptr"));
    return usable ? NULL : "stacks have no lines of Ruby, which needs version 3";
}

static struct script_text read_string(uintptr_t string)
{
    if (string <= NIL_MOST || string & SPECIAL_MASK)
        return (struct script_text){0};
    const char *text = ruby.text(&string);
    return (struct script_text){text, text ? strnlen(text, SCRIPT_TEXT_MAX) : 0, 0};
}

static bool is_foreign_call(const struct native_stack *native)
{
    module in;
    for (size_t i = 0; i < min_size(native->depth, FOREIGN_CALL_DEPTH); i++)
        if (module_at(native->frames[i], &in) && module_symbol(&in, "ffi_call"))
            return true;
    return false;
}

static bool may_ask(const struct script_walk *walk)
{
    /* Before 3.3, which no longer exports its loop, asking crashes a thread that has no frame yet.
     */
    if ((exports_loop && !script_is_in_loop(walk)) || !ruby.is_ruby_thread())
        return false;
    /*
     * Without the interpreter's lock, another thread could begin to compact the heap. Calls through
     * libffi give the lock up, but theirs are the leaks that a script can have.
     */
    return (ruby.has_lock() || is_foreign_call(script_native(walk))) && !ruby.is_collecting();
}

static void walk_frames(struct script_walk *walk)
{
    uintptr_t frames[FRAMES_MAX];
    int lines[FRAMES_MAX];
    int count = may_ask(walk) ? ruby.frames(0, FRAMES_MAX, frames, lines) : 0;
    for (int i = 0; i < count; i++) {
        struct script_frame found = {.language = PROFILE_RUBY,
                                     .function = read_string(ruby.label(frames[i])),
                                     .file = read_string(ruby.path(frames[i])),
                                     .line = lines[i] > 0 ? (uint32_t)lines[i] : 0};
        /* A method written in C has no file, and has entered the loop again to run its block. */
        if (!found.file.length)
            script_end_run(walk, 0);
        else if (!script_add(walk, &found))
            return;
    }
    script_end_run(walk, 0);
}

const struct language ruby_language = {"rb_profile_frames", "rb_vm_exec", start, walk_frames};
