#include "module/module.h"

#include <dlfcn.h>
#include <limits.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/elf/image.h"
#include "common/path.h"
#include "common/sys/proc.h"
#include "sys/os.h"
#include "sys/question.h"

#ifdef __aarch64__
#include "module/aarch64/guard.h"
#else
#define code_guard(in) 0
#endif

#define OWN_EXECUTABLE PROC_SELF "exe"

enum {
    CACHE_LINE = 64,
    LINK_MAP_MAX = 1024 /* less than the structure's size */
};

char module_past_our_code;

bool module_is_ours(const module *in)
{
    return module_segment(in, PT_LOAD, (uintptr_t)module_our_start) != NULL;
}

/* The mprotect flags that the loader leaves at `address`. */
static int protection_at(const module *in, uintptr_t address)
{
    /* The loader seals only the whole pages of the RELRO segment. */
    if (module_segment(in, PT_GNU_RELRO, address | ((uintptr_t)getpagesize() - 1)))
        return PROT_READ;
    const ElfW(Phdr) *segment = module_segment(in, PT_LOAD, address);
    if (!segment)
        return PROT_NONE;
    return (segment->p_flags & PF_R ? PROT_READ : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
           (segment->p_flags & PF_X ? PROT_EXEC | code_guard(in) : 0);
}

bool module_writes_at_once(uintptr_t address, size_t size)
{
    return size <= sizeof(uint64_t) && address % CACHE_LINE + size <= CACHE_LINE;
}

static void store(uintptr_t address, const void *from, size_t size)
{
    struct __attribute__((packed, may_alias)) unaligned {
        uint64_t bytes;
    };
    /* Where instructions are words, only a store of just that word is seen whole. */
    if (address % sizeof(uint32_t) + size <= sizeof(uint32_t)) {
        volatile uint32_t *place = (uint32_t *)align_down(address, sizeof *place);
        uint32_t word = *place;
        memcpy((char *)&word + address % sizeof word, from, size);
        *place = word;
    } else if (module_writes_at_once(address, size)) {
        uintptr_t start = min_size(address, align_up(address + 1, CACHE_LINE) - sizeof(uint64_t));
        volatile struct unaligned *place = (struct unaligned *)start;
        uint64_t word = place->bytes;
        memcpy((char *)&word + (address - start), from, size);
        place->bytes = word;
    } else {
        for (size_t i = 0; i < size; i++)
            ((volatile char *)address)[i] = ((const char *)from)[i];
    }
}

bool module_write(const module *in, void *to, const void *from, size_t size)
{
    uintptr_t first = align_down((uintptr_t)to, os_page_size());
    size_t span = align_up((uintptr_t)to + size, os_page_size()) - first;
    int protection = protection_at(in, (uintptr_t)to);
    bool sealed = !(protection & PROT_WRITE);
    if (size > 0 && protection & PROT_EXEC && question_possible)
        return question_write_code(to, from, size);
    if (size == 0 || (sealed && !os_protect((void *)first, span, protection | PROT_WRITE)))
        return size == 0;
    store((uintptr_t)to, from, size);
    if (protection & PROT_EXEC)
        __builtin___clear_cache(to, (char *)to + size);
    if (sealed)
        os_protect((void *)first, span, protection);
    return true;
}

struct slice module_build_id(const module *in)
{
    struct slice id = slice_of("");
    for (size_t i = 0; i < in->dlpi_phnum && id.length == 0; i++) {
        const ElfW(Phdr) *segment = &in->dlpi_phdr[i];
        uintptr_t notes = in->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_NOTE && module_readable(in, notes) >= segment->p_memsz)
            id = image_build_id_among((struct slice){(const char *)notes, segment->p_memsz},
                                      segment->p_align);
    }
    return id;
}

/* Filled in by the first caller, which is start-up. */
static struct {
    char path[PATH_MAX];
    bool deleted;
} executable;

static void name_executable(void)
{
    static const char mark[] = PROC_DELETED;
    char *path = executable.path;
    /* With no AT_BASE the loader was run by name, and /proc names the loader. */
    ssize_t length = getauxval(AT_BASE) ? readlink(OWN_EXECUTABLE, path, PATH_MAX - 1) : 0;
    ssize_t stem = length - (ssize_t)strlen(mark);
    executable.deleted =
        stem > 0 && strcmp(path + stem, mark) == 0 && !path_same_file(path, OWN_EXECUTABLE);
    if (executable.deleted)
        path[stem] = '\0';
    if (length <= 0 && getauxval(AT_EXECFN))
        strncpy(path, (const char *)getauxval(AT_EXECFN), PATH_MAX - 1);
}

const char *module_path(const char *loader_name)
{
    if (!loader_name[0] && !executable.path[0])
        name_executable();
    return loader_name[0] ? loader_name : executable.path;
}

const char *module_file(const char *loader_name)
{
    const char *path = module_path(loader_name);
    return !loader_name[0] && executable.deleted ? OWN_EXECUTABLE : path;
}

/* What follows the public part of glibc's link_map, at a distance that varies with the release. */
struct header_fields {
    const ElfW(Phdr) * segments;
    ElfW(Addr) entry;
    ElfW(Half) count;
};

/* Found from our own module, whose values are known. 0 if it is not as expected. */
static size_t find_header_fields(void)
{
    const ElfW(Ehdr) *header = (const void *)module_our_start;
    struct dl_find_object ours;
    if (_dl_find_object((void *)header, &ours) != 0)
        return 0;
    for (size_t at = sizeof(struct link_map); at < LINK_MAP_MAX; at += sizeof(void *)) {
        const struct header_fields *fields = (const void *)((char *)ours.dlfo_link_map + at);
        if (fields->entry == ours.dlfo_link_map->l_addr + header->e_entry &&
            fields->count == header->e_phnum && fields->segments)
            return at;
    }
    return 0;
}

/* Only the loader knows where program headers are: a file need not have them in its first page. */
bool module_at(uintptr_t address, module *found)
{
    static _Atomic size_t distance;
    if (!load_relaxed(&distance))
        store_relaxed(&distance, find_header_fields());
    struct dl_find_object object;
    if (!load_relaxed(&distance) || _dl_find_object((void *)address, &object) != 0)
        return false;
    const struct link_map *map = object.dlfo_link_map;
    const struct header_fields *fields = (const void *)((char *)map + load_relaxed(&distance));
    *found = (module){.dlpi_addr = map->l_addr,
                      .dlpi_name = map->l_name,
                      .dlpi_phdr = fields->segments,
                      .dlpi_phnum = fields->count};
    return true;
}

bool module_is_relocated(const module *in)
{
    module known;
    for (size_t i = 0; i < in->dlpi_phnum; i++)
        if (in->dlpi_phdr[i].p_type == PT_LOAD)
            return module_at(in->dlpi_addr + in->dlpi_phdr[i].p_vaddr, &known);
    return false;
}

static struct dl_find_object loader;
static const struct r_debug *loader_state = &_r_debug;

void module_find_loader(void)
{
    void *inside = (void *)_r_debug.r_brk;
    if (_dl_find_object(inside, &loader) == 0 && module_find_beside(inside, "_r_debug"))
        loader_state = module_find_beside(inside, "_r_debug");
}

bool module_loader_code(uintptr_t address)
{
    return address >= (uintptr_t)loader.dlfo_map_start && address < (uintptr_t)loader.dlfo_map_end;
}

const struct r_debug *module_loader_state(void)
{
    return loader_state;
}

bool module_is_unloading(uintptr_t caller)
{
    return module_loader_code(caller) && loader_state->r_state == RT_DELETE;
}
