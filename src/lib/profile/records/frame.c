#include "profile/records/frame.h"

#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "common/sys/clock.h"
#include "common/sys/proc.h"
#include "module/module.h"
#include "profile/file/store.h"
#include "sys/index.h"

enum {
    MODULES_MAX = PROFILE_SCRIPT_MODULE - 1
};

/* Both hold modules' numbers. */
static struct modules {
    struct index by_identity, by_address;
    uint32_t count;
} modules;

/* Static, since the stack may be small. */
static char line[PATH_MAX + 128];

/* A relative path was the loader's before any chdir, so the kernel is asked first. */
static const char *absolute_path(const module *in, uintptr_t inside)
{
    const char *path = module_path(in->dlpi_name);
    if (path[0] == '/')
        return path;
    const char *mapped = proc_file_at(inside, line, sizeof line);
    if (mapped || !strchr(path, '/') || KERNEL(getcwd, line, sizeof line) < 0)
        return mapped ? mapped : path;
    struct text joined = {line, sizeof line, strlen(line), false};
    text_add(&joined, "/");
    text_add(&joined, path);
    return line;
}

/* Not any address in it, since zeroed data comes from no file. */
static uintptr_t first_address(const module *in)
{
    for (size_t i = 0; i < in->dlpi_phnum; i++)
        if (in->dlpi_phdr[i].p_type == PT_LOAD)
            return in->dlpi_addr + in->dlpi_phdr[i].p_vaddr;
    return 0;
}

static NOINLINE uint32_t add_module(const module *in)
{
    const char *path = absolute_path(in, first_address(in));
    struct slice id = module_build_id(in);
    id.length = min_size(id.length, PROFILE_BUILD_ID_MAX);
    struct stat status = {0};
    stat(path, &status);
    uint64_t modified = (uint64_t)status.st_mtim.tv_sec * SECOND + (uint64_t)status.st_mtim.tv_nsec;

    uint64_t hash = index_hash_text(modified, path);
    for (size_t i = 0; i < id.length; i++)
        hash = index_mix(hash, (unsigned char)id.start[i]);
    uintptr_t number = (uintptr_t)index_find(&modules.by_identity, hash);
    if (number || modules.count == MODULES_MAX)
        return (uint32_t)number;

    size_t size = strlen(path) + 1;
    struct profile_module *record = store_append(
        PROFILE_MODULE, offsetof(struct profile_module, path) + size, sizeof record->record, false);
    if (!record)
        return 0;
    record->file_size = (uint64_t)status.st_size;
    record->modified = modified;
    record->build_id_size = (uint32_t)id.length;
    memcpy(record->build_id, id.start, id.length);
    memcpy(record->path, path, size);
    store_commit(&record->record);
    index_add(&modules.by_identity, hash, (void *)(uintptr_t)++modules.count);
    return modules.count;
}

uint64_t frame_at(uintptr_t address)
{
    module in;
    if (!module_at(address, &in))
        return profile_frame_address(address);
    uint64_t hash = index_mix(0, (uintptr_t)in.dlpi_phdr);
    uintptr_t number = (uintptr_t)index_find(&modules.by_address, hash);
    if (!number && (number = add_module(&in)))
        index_add(&modules.by_address, hash, (void *)number);
    return number ? profile_frame((uint32_t)number, address - in.dlpi_addr)
                  : profile_frame_address(address);
}

void frame_forget_addresses(void)
{
    index_clear(&modules.by_address);
}

void frame_after_fork(void)
{
    index_free(&modules.by_identity);
    index_free(&modules.by_address);
    memset(&modules, 0, sizeof modules);
}
