/* The functions that the options name, and their patches. Callers serialise all of this. */
#ifndef HOOK_TARGET_H
#define HOOK_TARGET_H

#include "common/elf/symbol.h"
#include "common/names/spec.h"
#include "hook/call.h"

/* One FUNC. */
struct hook_target {
    struct hook on_resolver; /* first, so that a resolver's patch leads back here */
    struct hook hook;
    struct spec spec;
    bool hooked, refused;
    bool exported; /* by a module that was there at the start */
};

/* Takes `text` apart. False if it is refused at once, for `trouble` or for how it is written. */
bool target_start(struct hook_target *, const char *text, enum hook_kind, const char *trouble);

/* Each of these tells the outcome. */
void target_hook_symbol(struct hook_target *, const module *, const struct symbol *);
void target_hook_offset(struct hook_target *, const module *);
void target_refuse(struct hook_target *, const char *reason);

/* Whether its patch is at that address. */
bool target_is_at(const struct hook_target *, uintptr_t entry);

/* Patches a function for our own ends. NULL, or the reason for a refusal. */
const char *target_intercept(const void *function, struct hook *);

/* A module, known by its program headers' address, has been unloaded. */
void target_forget_module(const void *headers);

/* Takes every patch back, newest first. False if one could not be. */
bool target_undo_all(void);

#endif
