/* --around, --each and --label FUNC@argN: scopes for programs that nobody recompiles. */
#ifndef HOOK_HOOKS_H
#define HOOK_HOOKS_H

/* Hooks what the options name, now and as libraries arrive. */
void hooks_start(void);

/* At exit: warns of functions that were never found. */
void hooks_finish(void);

#endif
