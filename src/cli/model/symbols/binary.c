#include "cli/model/symbols/binary.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/model/read/run.h"

#define SYSTEM_DEBUG_DIR "/usr/lib/debug"

static bool is_build(Dwfl_Module *module, const struct stat *status, const struct build *build)
{
    Dwarf_Addr bias;
    struct build found = elf_build(dwfl_module_getelf(module, &bias), status);
    found.path = build->path;
    return memcmp(&found, build, sizeof found) == 0;
}

/* Takes the place of the file that was open, if any. Returns NULL, or why `path` will not do. */
static const char *open_file(struct binary *binary, const struct build *build, const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return strerror(errno);
    if (!S_ISREG(status.st_mode))
        return "not a regular file";
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return strerror(errno);

    Dwfl *session = allocated(dwfl_begin(&binary->callbacks));
    Dwfl_Module *module = dwfl_report_elf(session, path, path, fd, 0, true);
    dwfl_report_end(session, NULL, NULL);
    if (!module)
        close(fd);
    if (!module || !is_build(module, &status, build)) {
        dwfl_end(session);
        return "it has changed since it was profiled (rebuilt?)";
    }
    dwfl_end(binary->session);
    free(binary->path);
    binary->session = session;
    binary->module = module;
    binary->path = xstrdup(path);
    binary->status = status;
    return NULL;
}

static void open_by_build_id(struct binary *binary, const struct build *build, const char *folder)
{
    if (binary->session || build->id_size == 0)
        return;
    char *id = build_id_text(build);
    char *path = printed("%s/.build-id/%.2s/%s.debug", folder, id, id + 2);
    open_file(binary, build, path);
    free(path);
    free(id);
}

/* libdw looks for build ids only under absolute folders, and for the others beside the binary. */
static char *append_folder(char *list, const char *folder)
{
    char *real = realpath(folder, NULL);
    if (real && !strchr(real, ':'))
        list = reconcat(list, list, ":", real, NULL);
    free(real);
    return list;
}

static bool has_lines(const struct binary *binary)
{
    Dwarf_Addr bias;
    return binary->session && dwfl_module_getdwarf(binary->module, &bias);
}

const char *binary_open(struct binary *binary, const struct build *build,
                        const struct list *folders, struct debug_index *index)
{
    /* With this set, libdw would send build ids to a server and wait for its answers. */
    unsetenv("DEBUGINFOD_URLS");

    const char *path = build->path->raw;
    char *beside = folder_of(path);
    char *debug_path = append_folder(xstrdup(":.debug"), beside);
    for (size_t i = 0; i < folders->count; i++)
        debug_path = append_folder(debug_path, folders->items[i]);
    *binary = (struct binary){.callbacks = {.find_debuginfo = dwfl_standard_find_debuginfo,
                                            .debuginfo_path = &binary->debug_path},
                              .debug_path = append_folder(debug_path, SYSTEM_DEBUG_DIR)};

    const char *problem = open_file(binary, build, path);
    binary->in_place = !problem;
    if (!has_lines(binary)) {
        enum detail detail;
        const char *other = debug_index_find(index, folders, build, &detail);
        if (other && (problem || detail > DETAIL_EXPORTS))
            open_file(binary, build, other);
    }
    open_by_build_id(binary, build, beside);
    open_by_build_id(binary, build, SYSTEM_DEBUG_DIR);
    free(beside);
    if (binary->session)
        return NULL;
    binary_close(binary);
    return problem;
}

bool binary_is_stale(const struct binary *binary)
{
    struct stat now;
    const struct stat *then = &binary->status;
    return binary->session && stat(binary->path, &now) == 0 && now.st_ino == then->st_ino &&
           (now.st_size != then->st_size ||
            memcmp(&now.st_mtim, &then->st_mtim, sizeof now.st_mtim) != 0);
}

/* libdw has by now decompressed what it can, in place. */
static bool is_still_compressed(Elf *elf)
{
    static const char *const needed[] = {".debug_info", ".debug_abbrev", ".debug_line",
                                         ".debug_str"};
    GElf_Shdr header;
    for (size_t i = 0; i < LENGTH(needed); i++)
        if (elf_section_named(elf, needed[i], &header) && (header.sh_flags & SHF_COMPRESSED))
            return true;
    return false;
}

const char *binary_unreadable_lines(const struct binary *binary)
{
    Dwarf_Addr bias;
    Dwarf *dwarf = dwfl_module_getdwarf(binary->module, &bias);
    Elf *elf = dwarf ? dwarf_getelf(dwarf) : NULL;
    if (!elf) { /* the symbols come from the debug file, if one was found */
        GElf_Sym symbol;
        GElf_Addr address;
        dwfl_module_getsym_info(binary->module, 1, &symbol, &address, NULL, &elf, NULL);
    }

    GElf_Shdr header;
    if (is_still_compressed(elf))
        return "this libdw cannot decompress its debug sections; "
               "give --debug-dir a copy made by objcopy --decompress-debug-sections";
    if (!dwarf && elf_section_named(elf, ".debug_info", &header))
        return "libdw cannot read its debug sections";
    return NULL;
}

void binary_close(struct binary *binary)
{
    dwfl_end(binary->session);
    free(binary->debug_path);
    free(binary->path);
    *binary = (struct binary){0};
}
