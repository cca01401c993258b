/* The ELF files under the folders that --debug-dir names, found by build and not by name. */
#ifndef CLI_MODEL_SYMBOLS_DEBUG_DIRS_H
#define CLI_MODEL_SYMBOLS_DEBUG_DIRS_H

#include <gelf.h>
#include <sys/stat.h>

#include "cli/model/model.h"

/* Starts as all zero. */
struct debug_index {
    struct table builds;
    bool walked;
};

/* How much an ELF file can say of its code. */
enum detail {
    DETAIL_EXPORTS,
    DETAIL_SYMBOLS,
    DETAIL_LINES
};

/* The most detailed file of this build under `folders`, or NULL. The first call walks them. */
const char *debug_index_find(struct debug_index *index, const struct list *folders,
                             const struct build *build, enum detail *detail);

void debug_index_free(struct debug_index *index);

/* What a profile would hold of this file, but for its path. */
struct build elf_build(Elf *elf, const struct stat *status);

/* The section's header, or NULL if there is none with contents. */
Elf_Scn *elf_section_named(Elf *elf, const char *name, GElf_Shdr *header);

#endif
