/* Connects `collect` and the scanner to the life of the process. */
#include "collect/collect.h"
#include "collect/site_trust.h"
#include "module/module.h"
#include "pool/census.h"
#include "scan/intercept.h"
#include "scan/roots/roots.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scan/stop/stop.h"
#include "scan/visit/last_signal.h"
#include "scan/visit/visit.h"
#include "scope/process.h"
#include "supervised/supervised.h"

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

static void on_stopped(void)
{
    collect_abandon();
    stop_dismiss();
}

static int may_ask_later(module *in, size_t size, void *unused)
{
    (void)size, (void)unused;
    return module_imports(in, "libpoolscope.", "pool_scope_create");
}

void collect_start(void)
{
    static const struct watcher watcher = {.tick = collect_tick,
                                           .leaving = on_leaving,
                                           .stopped = on_stopped,
                                           .locks = runner_locks,
                                           .forked = after_fork,
                                           .exit = scan_intercept_exit};
    static struct visitor visitor = {.work = collect_visit};
    const struct options *options = &process.options;
    bool asked = options->policy == POOL_SCOPE_COLLECT || (options->leaks && options->profile[0]);
    watch_add(&watcher);
    visit_listen(&visitor);
    if (asked) {
        seccomp_note_inherited();
        process_claim();
    }
    /* A program that gives its scopes options may ask later, and add a filter before that. */
    if (asked || dl_iterate_phdr(may_ask_later, NULL)) {
        scan_intercept_start();
        /* It reads a freed chunk, which a memory checker would report. */
        if (!process.foreign_malloc)
            roots_start();
    }
    if (options->leaks && options->profile[0] && supervised_mailbox())
        last_signal_start();
}
