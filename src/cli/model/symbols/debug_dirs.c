#include "cli/model/symbols/debug_dirs.h"

#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct debug_candidate {
    char *path;
    enum detail detail;
};

struct build elf_build(Elf *elf, const struct stat *status)
{
    struct build build = {0};
    const void *id;
    ssize_t size = dwelf_elf_gnu_build_id(elf, &id);
    if (size > 0) {
        build.id_size = size < PROFILE_BUILD_ID_MAX ? (size_t)size : PROFILE_BUILD_ID_MAX;
        memcpy(build.id, id, build.id_size);
    } else {
        build.file_size = (uint64_t)status->st_size;
        build.modified =
            (uint64_t)status->st_mtim.tv_sec * NANOSECONDS + (uint64_t)status->st_mtim.tv_nsec;
    }
    return build;
}

Elf_Scn *elf_section_named(Elf *elf, const char *name, GElf_Shdr *header)
{
    size_t names;
    if (!elf || elf_getshdrstrndx(elf, &names) != 0)
        return NULL;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        const char *found =
            gelf_getshdr(section, header) ? elf_strptr(elf, names, header->sh_name) : NULL;
        if (found && strcmp(found, name) == 0 && header->sh_type != SHT_NOBITS)
            return section;
    }
    return NULL;
}

static enum detail detail_of(Elf *elf)
{
    GElf_Shdr header;
    if (elf_section_named(elf, ".debug_info", &header) ||
        elf_section_named(elf, ".zdebug_info", &header))
        return DETAIL_LINES;
    return elf_section_named(elf, ".symtab", &header) ? DETAIL_SYMBOLS : DETAIL_EXPORTS;
}

static struct debug_candidate *candidate_for(struct debug_index *index, struct build build)
{
    build.path = NULL;
    return table_get(&index->builds, &build, sizeof build, sizeof(struct debug_candidate), NULL);
}

static void consider(struct debug_index *index, const char *path, const struct stat *status)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return;
    Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
    if (elf && elf_kind(elf) == ELF_K_ELF) {
        struct debug_candidate *best = candidate_for(index, elf_build(elf, status));
        enum detail detail = detail_of(elf);
        if (!best->path || detail > best->detail) {
            free(best->path);
            *best = (struct debug_candidate){xstrdup(path), detail};
        }
    }
    elf_end(elf);
    close(fd);
}

/* Links to files are taken, as .build-id trees are made of them. Links to folders are not. */
static void walk(struct debug_index *index, char *folder)
{
    FTS *tree =
        fts_open((char *[]){folder, NULL}, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, NULL);
    if (!tree)
        return;
    for (FTSENT *entry; (entry = fts_read(tree));) {
        struct stat status;
        if (stat(entry->fts_path, &status) == 0 && S_ISREG(status.st_mode))
            consider(index, entry->fts_path, &status);
    }
    fts_close(tree);
}

const char *debug_index_find(struct debug_index *index, const struct list *folders,
                             const struct build *build, enum detail *detail)
{
    elf_version(EV_CURRENT);
    for (size_t i = 0; !index->walked && i < folders->count; i++)
        walk(index, folders->items[i]);
    index->walked = true;

    const struct debug_candidate *best = candidate_for(index, *build);
    *detail = best->detail;
    return best->path;
}

void debug_index_free(struct debug_index *index)
{
    for (size_t i = 0; i < index->builds.all.count; i++)
        free(((struct debug_candidate *)index->builds.all.items[i])->path);
    table_free(&index->builds);
    index->walked = false;
}
