/* What each language's file gives to script.c, and what it may use. */
#ifndef SCRIPT_LANGUAGE_H
#define SCRIPT_LANGUAGE_H

#include "module/module.h"
#include "script/script.h"

struct script_walk;

struct language {
    const char *mark; /* a symbol that only its interpreter defines */
    const char *loop; /* the function that runs its code, if that is exported */

    /* Finds what it needs in the interpreter's module. NULL, or why its frames cannot be read. */
    const char *(*start)(const module *);

    /* Gives this thread's frames, innermost first, to the two functions below. */
    void (*walk)(struct script_walk *);
};

extern HIDDEN const struct language python_language, php_language, ruby_language;

/* False if there is no room for more. */
bool script_add(struct script_walk *, const struct script_frame *);

/*
 * The frames since the last call were one run of the loop. `anchor` is an address in that run's
 * native frame; or 0 for the next frame of the language's `loop`.
 */
void script_end_run(struct script_walk *, uintptr_t anchor);

const struct native_stack *script_native(const struct script_walk *);

/* Whether the stack has a frame of the language's `loop`. */
bool script_is_in_loop(const struct script_walk *);

/* NULL if the module does not define it. */
void *script_symbol(const module *, const char *name);

/*
 * Whether an interpreter's pointer leads to memory at all. It guards against a frame that is half
 * made; it does not notice a page that has been unmapped since an earlier call.
 */
bool script_readable(uintptr_t address, size_t size);

/* A field of a structure that script_readable has passed. */
#define FIELD(type, structure, offset) (*(const type *)((structure) + (offset)))

enum {
    SCRIPT_TEXT_MAX = 1024,
    SCRIPT_STEPS_MAX = 1024 /* along a chain of frames */
};

#endif
