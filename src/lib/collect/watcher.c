/* Connects `collect` and the scanner to the life of the process. */
#include <string.h>

#include "collect/collect.h"
#include "collect/site_trust.h"
#include "module/module.h"
#include "pool/census.h"
#include "scan/intercept.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scan/stop/stop.h"
#include "scope/process.h"

static void on_leaving(struct departure *departure)
{
    struct chunk *chunk = chunk_of(departure->allocation);
    if (arena_holds(departure->allocation) && load_relaxed(&chunk->word) & CHUNK_SUSPECT) {
        site_trust_ban(chunk->tag);
        chunk->word &= ~CHUNK_SUSPECT;
    }
}

static void after_fork(void)
{
    runner_after_fork();
    stop_after_fork();
    collect_after_fork();
}

static int needs_us(module *in, size_t size, void *unused)
{
    static const char name[] = "libpoolscope.";
    (void)size, (void)unused;
    struct module_tables tables;
    module_read_tables(in, &tables);
    for (const ElfW(Phdr) *segment = in->dlpi_phdr; segment < in->dlpi_phdr + in->dlpi_phnum;
         segment++) {
        if (segment->p_type != PT_DYNAMIC || !tables.strings)
            continue;
        for (const ElfW(Dyn) *entry = (const ElfW(Dyn) *)(in->dlpi_addr + segment->p_vaddr);
             entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag == DT_NEEDED &&
                strncmp(tables.strings + entry->d_un.d_val, name, sizeof name - 1) == 0)
                return true;
    }
    return false;
}

void collect_start(void)
{
    static const struct watcher watcher = {.tick = collect_tick,
                                           .leaving = on_leaving,
                                           .locks = runner_locks,
                                           .forked = after_fork,
                                           .exit = scan_intercept_exit};
    const struct options *options = &process.options;
    bool asked = options->policy == POOL_SCOPE_COLLECT || (options->leaks && options->profile[0]);
    watch_add(&watcher);
    if (asked) {
        seccomp_note_inherited();
        process_claim();
    }
    /* A program that is linked with us may ask later, and add a filter before that. */
    if (asked || dl_iterate_phdr(needs_us, NULL))
        scan_intercept_start();
}
