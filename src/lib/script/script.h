/*
 * The frames of an interpreter's script, among the native ones. This runs inside malloc, so it
 * calls nothing of the interpreter's that allocates, takes a lock or can raise. The thread must be
 * busy.
 */
#ifndef SCRIPT_SCRIPT_H
#define SCRIPT_SCRIPT_H

#include "common/compiler.h"
#include "common/format/profile.h"
#include "common/text.h"

/* In the interpreter's memory. */
struct script_text {
    const char *start;
    size_t length;  /* in characters */
    unsigned width; /* 0 for UTF-8; or else the bytes in each code point */
};

struct script_frame {
    enum profile_language language;
    struct script_text owner; /* the function's class, if its name lacks that */
    struct script_text function, file;
    uint32_t line;

    /* Where the line is costly, this finds it, and `line` is a position in `code`. */
    uint32_t (*line_at)(uintptr_t code, uint32_t position);
    uintptr_t code;
};

/* A stack's return addresses, innermost first, and the stack pointer of each one's function. */
struct native_stack {
    const uintptr_t *frames, *positions;
    size_t depth;
};

/* Whether any interpreter has been found. */
extern HIDDEN atomic_bool script_found_any;

/*
 * Looks for interpreters in those modules of a stack that it has not seen before. True if it finds
 * one. `warn` is told of any that it cannot read. Callers serialise this and script_forget.
 */
bool script_discover(const uintptr_t *frames, size_t depth, void (*warn)(const char *));

/* For when a module is unloaded. */
void script_forget(void);

/*
 * Stores the stack with each run of an interpreter's loop replaced by the frames that it is
 * running, as `encode` gives them, and returns its depth. `encode` may give 0 to leave a frame out.
 * Returns 0, and stores nothing, if the stack passes through no interpreter.
 */
size_t script_merge(const struct native_stack *, uintptr_t merged[PROFILE_DEPTH_MAX],
                    uintptr_t (*encode)(const struct script_frame *));

/* As UTF-8. */
void script_add_text(struct text *, struct script_text);

#endif
