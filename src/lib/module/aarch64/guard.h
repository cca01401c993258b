/* The loader turns BTI on for a module with mprotect, and any later mprotect decides anew. */
#ifndef MODULE_AARCH64_GUARD_H
#define MODULE_AARCH64_GUARD_H

#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "module/module.h"

static inline bool asks_for_bti(const module *in)
{
    static const size_t header = sizeof(ElfW(Nhdr)) + sizeof "GNU";
    for (const ElfW(Phdr) *note = in->dlpi_phdr; note < in->dlpi_phdr + in->dlpi_phnum; note++) {
        if (note->p_type != PT_GNU_PROPERTY)
            continue;
        const char *start = (const char *)(in->dlpi_addr + note->p_vaddr);
        uint32_t property[3]; /* its type, its size, and its first word */
        for (size_t at = header; at + sizeof property <= note->p_memsz;
             at += 2 * sizeof *property + align_up(property[1], sizeof(uint64_t))) {
            memcpy(property, start + at, sizeof property);
            if (property[0] == GNU_PROPERTY_AARCH64_FEATURE_1_AND)
                return property[2] & GNU_PROPERTY_AARCH64_FEATURE_1_BTI;
        }
    }
    return false;
}

/* What goes with PROT_EXEC. */
static inline int code_guard(const module *in)
{
    return getauxval(AT_HWCAP2) & HWCAP2_BTI && asks_for_bti(in) ? PROT_BTI : 0;
}

#endif
