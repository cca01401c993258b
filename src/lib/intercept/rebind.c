#include "intercept/rebind.h"

#include <string.h>
#include <sys/mman.h>

#include "module/module.h"
#include "sys/os.h"

struct rebind_job {
    const struct rebinding *rebindings;
    size_t count;
    uintptr_t inside;
    bool failed;
    uintptr_t lowest, highest; /* of the originals, which spares most slots a search */
};

static void overwrite(struct rebind_job *job, const module *in, uintptr_t *word, uintptr_t value)
{
    job->failed |= !module_write(in, word, &value, sizeof value);
}

/* With `any_value`, slots are taken whatever they hold; without, only if they hold the original. */
static NOINLINE void edit_slot(struct rebind_job *job, const module *in,
                               const struct module_tables *tables, const ElfW(Rela) * entry,
                               bool any_value)
{
    size_t symbol = ELF64_R_SYM(entry->r_info);
    uintptr_t *slot = (uintptr_t *)(in->dlpi_addr + entry->r_offset);
    if (!*slot)
        return;
    for (const struct rebinding *one = job->rebindings; one < job->rebindings + job->count; one++) {
        if ((any_value || *slot == (uintptr_t)*one->original) &&
            strcmp(tables->strings + tables->symbols[symbol].st_name, one->name) == 0) {
            *one->original = (void *)*slot;
            overwrite(job, in, slot, (uintptr_t)one->replacement);
        }
    }
}

static void edit_slots(struct rebind_job *job, const module *in, bool any_value)
{
    struct module_tables tables;
    module_read_tables(in, &tables);
    for (size_t t = 0; t < LENGTH(tables.relocations) && tables.symbols; t++) {
        const ElfW(Rela) *entry = tables.relocations[t].entries;
        for (size_t left = tables.relocations[t].count; left > 0; left--, entry++) {
            const uintptr_t *slot = (uintptr_t *)(in->dlpi_addr + entry->r_offset);
            if (ELF64_R_SYM(entry->r_info) != STN_UNDEF && !align_gap(slot, sizeof *slot) &&
                (any_value || (*slot >= job->lowest && *slot <= job->highest)))
                edit_slot(job, in, &tables, entry, any_value);
        }
    }
}

/* A read-only segment is opened once, since two calls of mprotect for each name slow start-up. */
static void edit_definitions(struct rebind_job *job, const module *in)
{
    struct module_tables tables;
    module_read_tables(in, &tables);
    const ElfW(Phdr) *segment = module_segment(in, PT_LOAD, (uintptr_t)tables.symbols);
    if (!segment)
        return;
    uintptr_t start = align_down(in->dlpi_addr + segment->p_vaddr, os_page_size());
    size_t size = in->dlpi_addr + segment->p_vaddr + segment->p_memsz - start;
    bool is_open =
        segment->p_flags == PF_R && os_protect((void *)start, size, PROT_READ | PROT_WRITE);
    for (const struct rebinding *one = job->rebindings; one < job->rebindings + job->count; one++) {
        ElfW(Sym) *symbol = module_search_tables(&tables, one->name);
        if (!symbol || ELF64_ST_TYPE(symbol->st_info) != STT_FUNC)
            continue;
        uintptr_t value = (uintptr_t)one->replacement - in->dlpi_addr;
        /* An earlier call may have changed it already. */
        if (symbol->st_value != value) {
            *one->original = (void *)(in->dlpi_addr + symbol->st_value);
            if (is_open)
                __atomic_store_n(&symbol->st_value, value, __ATOMIC_SEQ_CST);
            else
                overwrite(job, in, &symbol->st_value, value);
        }
        job->lowest = min_size(job->lowest, (uintptr_t)*one->original);
        job->highest = max_size(job->highest, (uintptr_t)*one->original);
    }
    if (is_open)
        os_protect((void *)start, size, PROT_READ);
}

/* Not by module_at, which does not know of a module until it has been relocated. */
static int edit_definer(module *in, size_t size, void *data)
{
    (void)size;
    struct rebind_job *job = data;
    if (!module_segment(in, PT_LOAD, job->inside))
        return 0;
    edit_definitions(job, in);
    return 1;
}

static int edit_users(module *in, size_t size, void *job)
{
    (void)size;
    if (!module_is_ours(in) && module_is_relocated(in))
        edit_slots(job, in, false);
    return 0;
}

bool rebind_exports(const void *inside, const struct rebinding *rebindings, size_t count)
{
    struct rebind_job job = {rebindings, count, (uintptr_t)inside, false, UINTPTR_MAX, 0};
    if (!dl_iterate_phdr(edit_definer, &job))
        return false;
    dl_iterate_phdr(edit_users, &job);
    return !job.failed;
}

bool rebind_methods(const void *inside, const char *table, const struct rebinding *rebindings,
                    size_t count)
{
    struct rebind_job job = {0};
    module in;
    const ElfW(Sym) *symbol = module_at((uintptr_t)inside, &in) ? module_symbol(&in, table) : NULL;
    for (const struct rebinding *one = rebindings; symbol && one < rebindings + count; one++) {
        uintptr_t *slots = (uintptr_t *)(in.dlpi_addr + symbol->st_value);
        *one->original = module_find_beside(inside, one->name);
        for (size_t i = 0; *one->original && i < symbol->st_size / sizeof *slots; i++)
            if (slots[i] == (uintptr_t)*one->original)
                overwrite(&job, &in, &slots[i], (uintptr_t)one->replacement);
    }
    return symbol && !job.failed;
}

bool rebind_imports(const void *inside, const struct rebinding *rebindings, size_t count)
{
    struct rebind_job job = {rebindings, count, (uintptr_t)inside, false, UINTPTR_MAX, 0};
    module in;
    if (!module_at((uintptr_t)inside, &in))
        return false;
    edit_slots(&job, &in, true);
    return !job.failed;
}
