/* Patches that can be taken back. Callers serialise these. */
#ifndef HOOK_REPATCH_H
#define HOOK_REPATCH_H

#include "hook/arch.h"

enum {
    REPATCH_BYTES = 32 /* no patch reaches further into its function */
};

struct repatch {
    const struct patch *patch; /* NULL once it is undone */
    size_t start, end;         /* the bytes that it changed */
    uint8_t before[REPATCH_BYTES], after[REPATCH_BYTES];
};

/* As patch_install. */
const char *repatch_install(struct repatch *, const struct patch_site *);

/* False if it was undone, or its module has been unloaded. */
bool repatch_stands(const struct repatch *);

/* Unless a thread could meet half of the jump. The patch's page stays: a thread may be in it. */
void repatch_undo(struct repatch *);

#endif
