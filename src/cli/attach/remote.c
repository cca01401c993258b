#include "cli/attach/remote.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include "common/path.h"
#include "common/sys/proc.h"

enum {
    SEGMENTS_MAX = 64,
    PAGE_SIZE_MIN = 4096
};

int remote_open(struct remote *remote, pid_t pid)
{
    *remote = (struct remote){pid, open(proc_of(pid, "mem").text, O_RDWR | O_CLOEXEC), {0}};
    return remote->memory < 0 ? errno : 0;
}

/* Not through `memory`, which would read guard pages and the pages of devices. */
size_t remote_read_some(const struct remote *remote, uintptr_t address, void *to, size_t size)
{
    struct iovec here = {to, size};
    struct iovec there = {(void *)address, size};
    ssize_t count = process_vm_readv(remote->pid, &here, 1, &there, 1, 0);
    return count < 0 ? 0 : (size_t)count;
}

bool remote_read(const struct remote *remote, uintptr_t address, void *to, size_t size)
{
    return remote_read_some(remote, address, to, size) == size;
}

bool remote_write(const struct remote *remote, uintptr_t address, const void *from, size_t size)
{
    struct iovec here = {(void *)from, size};
    struct iovec there = {(void *)address, size};
    return process_vm_writev(remote->pid, &here, 1, &there, 1, 0) == (ssize_t)size;
}

bool remote_write_code(const struct remote *remote, uintptr_t address, const void *from,
                       size_t size)
{
    return pwrite(remote->memory, from, size, (off_t)address) == (ssize_t)size;
}

/* ---- Modules ---- */

static bool holds(const struct remote_module *in, uintptr_t address)
{
    return address >= in->start && address < in->end;
}

static char *copied(const struct remote_module *in, uintptr_t address)
{
    return in->copy + (address - in->start);
}

static bool copy_range(const struct remote *remote, struct remote_module *in, uintptr_t start,
                       size_t size)
{
    return holds(in, start) && size <= in->end - start &&
           remote_read(remote, start, copied(in, start), size);
}

static module describe_copy(const struct remote_module *in)
{
    return (module){.dlpi_addr = (uintptr_t)in->copy - (in->start - in->bias),
                    .dlpi_name = in->path,
                    .dlpi_phdr = in->segments,
                    .dlpi_phnum = (ElfW(Half))in->segment_count};
}

/* The tables that module_symbol reads lie together. It takes their addresses without the bias. */
static bool copy_symbols(const struct remote *remote, struct remote_module *in,
                         const ElfW(Phdr) * dynamic)
{
    if (!copy_range(remote, in, in->bias + dynamic->p_vaddr, dynamic->p_filesz))
        return false;
    uintptr_t first = in->end;
    uintptr_t last = in->start;
    size_t longest = 0;
    ElfW(Dyn) *entry = (void *)copied(in, in->bias + dynamic->p_vaddr);
    for (size_t left = dynamic->p_filesz / sizeof *entry; left > 0; left--, entry++) {
        ElfW(Sxword) tag = entry->d_tag;
        longest = tag == DT_STRSZ ? entry->d_un.d_val : longest;
        if (tag != DT_SYMTAB && tag != DT_STRTAB && tag != DT_GNU_HASH && tag != DT_HASH &&
            tag != DT_VERSYM)
            continue;
        in->is_mapped |= holds(in, entry->d_un.d_ptr);
        entry->d_un.d_ptr -= holds(in, entry->d_un.d_ptr) ? in->bias : 0;
        first = min_size(first, in->bias + entry->d_un.d_ptr);
        last = max_size(last, in->bias + entry->d_un.d_ptr);
    }
    /* Short is fine: the tables end before any gap does. */
    return holds(in, first) && holds(in, last) &&
           remote_read_some(remote, first, copied(in, first),
                            min_size(last + 2 * longest, in->end) - first) > 0;
}

/* False unless the mapping at `in->start` begins a loaded module. */
static bool read_headers(const struct remote *remote, struct remote_module *in)
{
    ElfW(Ehdr) header;
    if (!remote_read(remote, in->start, &header, sizeof header) ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
        header.e_phnum > SEGMENTS_MAX)
        return false;
    in->segment_count = header.e_phnum;
    in->segments = xcalloc(header.e_phnum, sizeof *in->segments);
    if (!remote_read(remote, in->start + header.e_phoff, in->segments,
                     header.e_phnum * sizeof *in->segments))
        return false;
    for (const ElfW(Phdr) *one = in->segments; one < in->segments + header.e_phnum; one++) {
        if (one->p_type == PT_LOAD && !in->end)
            in->bias = in->start - align_down(one->p_vaddr, PAGE_SIZE_MIN);
        if (one->p_type == PT_LOAD)
            in->end = align_up(in->bias + one->p_vaddr + one->p_memsz, PAGE_SIZE_MIN);
    }
    char *room = mmap(NULL, in->end - in->start, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    in->copy = room == MAP_FAILED ? NULL : room;
    return in->copy != NULL;
}

static void drop_module(struct remote_module *in)
{
    if (in->copy)
        munmap(in->copy, in->end - in->start);
    free(in->segments);
    free(in->path);
    free(in);
}

static void add_module(struct remote *remote, uintptr_t start, struct slice path)
{
    struct remote_module *in = xcalloc(1, sizeof *in);
    in->start = start;
    in->path = xstrndup(path.start, path.length);
    if (!read_headers(remote, in)) {
        drop_module(in);
        return;
    }
    for (size_t i = 0; i < in->segment_count; i++)
        if (in->segments[i].p_type == PT_DYNAMIC && copy_symbols(remote, in, &in->segments[i]))
            in->has_malloc = remote_symbol(in, "malloc") != 0;
    list_add(&remote->modules, in);
}

/* A file that is mapped to be read has no code, and a device's memory must not be touched. */
struct listing {
    struct remote *remote;
    uintptr_t start; /* of the last file that was mapped from its beginning */
};

static void visit_mapping(struct slice line, void *data)
{
    struct listing *listing = data;
    struct region region;
    if (!parse_region(line, &region) || region.flags & REGION_SHARED)
        return;
    const char *access = (const char *)memchr(line.start, ' ', line.length) + 1;
    const char *name = memchr(line.start, region.flags & REGION_FILE ? '/' : '[', line.length);
    if (!name)
        return;
    if (slice_starts(slice_after(line, (size_t)(access - line.start) + strlen("r--p")),
                     " 00000000 ") &&
        !remote_module_at(listing->remote, region.start))
        listing->start = region.start;
    if (access[2] == 'x' && listing->start) {
        add_module(listing->remote, listing->start, slice_after(line, (size_t)(name - line.start)));
        listing->start = 0;
    }
}

static void drop_modules(struct remote *remote)
{
    for (size_t i = 0; i < remote->modules.count; i++)
        drop_module(remote->modules.items[i]);
    list_free(&remote->modules);
    remote->modules = (struct list){0};
}

void remote_list_modules(struct remote *remote)
{
    drop_modules(remote);
    proc_lines(proc_of(remote->pid, "maps").text, visit_mapping, &(struct listing){remote, 0});
}

void remote_close(struct remote *remote)
{
    drop_modules(remote);
    close(remote->memory);
}

struct remote_module *remote_module_at(const struct remote *remote, uintptr_t address)
{
    for (size_t i = 0; i < remote->modules.count; i++)
        if (holds(remote->modules.items[i], address))
            return remote->modules.items[i];
    return NULL;
}

bool remote_module_is(const struct remote_module *in, const char *name)
{
    const char *base = path_base(in->path);
    return slice_starts(slice_of(base + (slice_starts(slice_of(base), "memfd:") ? 6 : 0)), name);
}

struct remote_module *remote_module_named(const struct remote *remote, const char *name)
{
    for (size_t i = 0; i < remote->modules.count; i++)
        if (remote_module_is(remote->modules.items[i], name))
            return remote->modules.items[i];
    return NULL;
}

uintptr_t remote_symbol(const struct remote_module *in, const char *name)
{
    module copy = describe_copy(in);
    const ElfW(Sym) *symbol = module_symbol(&copy, name);
    return symbol ? in->bias + symbol->st_value : 0;
}

bool remote_copy_code(const struct remote *remote, struct remote_module *in, module *copy)
{
    *copy = describe_copy(in);
    for (size_t i = 0; i < in->segment_count && !in->has_code; i++) {
        const ElfW(Phdr) *one = &in->segments[i];
        if (one->p_type == PT_LOAD && !(one->p_flags & PF_W) &&
            !copy_range(remote, in, in->bias + one->p_vaddr, one->p_filesz))
            return false;
    }
    return in->has_code = true;
}

/* ---- Status ---- */

char *remote_status(pid_t pid, pid_t thread, const char *field)
{
    FILE *file = fopen(proc_of_thread(pid, thread ? thread : pid, "status").text, "re");
    char *line = NULL;
    char *value = NULL;
    size_t length = strlen(field);
    for (size_t room = 0; file && !value && getline(&line, &room, file) > 0;) {
        if (strncmp(line, field, length) == 0 && line[length] == ':') {
            struct slice rest = slice_trim(slice_of(line + length + 1));
            value = xstrndup(rest.start, rest.length);
        }
    }
    free(line);
    if (file)
        (void)fclose(file);
    return value;
}

long remote_status_number(pid_t pid, pid_t thread, const char *field)
{
    char *value = remote_status(pid, thread, field);
    const char *tab = value ? strrchr(value, '\t') : NULL;
    long number = value ? strtol(tab ? tab : value, NULL, 10) : -1;
    free(value);
    return number;
}

struct memory_search {
    pid_t pid;
    bool found;
};

static void look_for_memory(long thread, void *data)
{
    struct memory_search *search = data;
    search->found = search->found || remote_status_number(search->pid, (pid_t)thread, "VmSize") > 0;
}

bool remote_has_ended(pid_t pid)
{
    struct memory_search search = {pid, false};
    /* Threads come and go during a listing, so the first is asked by itself. */
    look_for_memory(pid, &search);
    if (!search.found)
        proc_numbers(proc_of(pid, "task").text, look_for_memory, &search);
    return !search.found;
}

static void look_for_library(struct slice line, void *found)
{
    *(bool *)found |=
        memmem(line.start, line.length, "libpoolscope.so", strlen("libpoolscope.so")) != NULL;
}

bool remote_lacks_library(pid_t pid)
{
    bool found = false;
    return proc_lines(proc_of(pid, "maps").text, look_for_library, &found) == 0 && !found;
}
