/* What this process's processor, kernel and libc allow. */
#ifndef HOOK_AARCH64_SYSTEM_H
#define HOOK_AARCH64_SYSTEM_H

/* NULL, or why return addresses cannot be swapped for trampolines here. */
const char *system_cannot_wrap(void);

#endif
