#include "intercept/rebind.h"

#include <string.h>

#include "module/module.h"

struct rebind_job {
    const struct rebinding *rebindings;
    size_t count;
    uintptr_t inside;
    bool failed;
};

static void overwrite(struct rebind_job *job, const module *in, uintptr_t *word, uintptr_t value)
{
    job->failed |= !module_write(in, word, &value, sizeof value);
}

/* With `any_value`, slots are taken whatever they hold; without, only if they hold the original. */
static void edit_slot(struct rebind_job *job, const module *in, const struct module_tables *tables,
                      const ElfW(Rela) * entry, bool any_value)
{
    size_t symbol = ELF64_R_SYM(entry->r_info);
    uintptr_t *slot = (uintptr_t *)(in->dlpi_addr + entry->r_offset);
    if (symbol == STN_UNDEF || align_gap(slot, sizeof *slot) || !*slot)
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
    for (size_t t = 0; t < LENGTH(tables.relocations) && tables.symbols; t++)
        for (size_t r = 0; r < tables.relocations[t].count; r++)
            edit_slot(job, in, &tables, &tables.relocations[t].entries[r], any_value);
}

static void edit_definitions(struct rebind_job *job, const module *in)
{
    for (size_t i = 0; i < job->count; i++) {
        const struct rebinding *one = &job->rebindings[i];
        ElfW(Sym) *symbol = module_symbol(in, one->name);
        if (!symbol || ELF64_ST_TYPE(symbol->st_info) != STT_FUNC)
            continue;
        if (in->dlpi_addr + symbol->st_value == (uintptr_t)one->replacement)
            continue; /* by an earlier call */
        *one->original = (void *)(in->dlpi_addr + symbol->st_value);
        overwrite(job, in, &symbol->st_value, (uintptr_t)one->replacement - in->dlpi_addr);
    }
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
    struct rebind_job job = {rebindings, count, (uintptr_t)inside, false};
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
    struct rebind_job job = {rebindings, count, (uintptr_t)inside, false};
    module in;
    if (!module_at((uintptr_t)inside, &in))
        return false;
    edit_slots(&job, &in, true);
    return !job.failed;
}
