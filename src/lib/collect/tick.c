/* Built without vector registers, as a hook may be the caller. */
#include "collect/collect.h"
#include "collect/pace.h"
#include "pool/census.h"
#include "scan/error.h"
#include "scan/runner.h"
#include "scan/seccomp.h"
#include "scope/scope.h"
#include "sys/say.h"

enum {
    NAPS_MAX = 8
};

static _Atomic uint64_t told; /* of collect_news */

/* Relaxed, and not even atomic as a whole: a request more or less does not matter. */
static bool period_is_over(uint64_t period)
{
    static _Atomic uint64_t requests;
    uint64_t count = load_relaxed(&requests) + 1;
    store_relaxed(&requests, count < period ? count : 0);
    return count >= period;
}

/* Without the scanner's lock: the program's log callback may fork, or wait for a thread that is
 * forking. */
static void tell_news(void *unused)
{
    (void)unused;
    uint64_t news = collect_news;
    news &= ~atomic_fetch_or(&told, news);
    for (enum scan_error error = 0; error < SCAN_ERROR_COUNT; error++)
        if (news >> error & 1)
            say_aside("collect frees nothing, because %s", scan_error_text(error));
    if (news >> COLLECT_HELD_BY_LOST & 1)
        say_aside("collect leaves some leaks, because memory that it may not free still points to "
                  "them: most likely a leak that was made outside its scopes");
    if (news >> COLLECT_UNTRUSTED & 1)
        say_aside("collect leaves some leaks, because their sites have not leaked that size again "
                  "and again, or another leak that it leaves points to them");
}

static void stop_for_good(void)
{
    store_relaxed(&pace.bytes, SIZE_MAX);
    store_relaxed(&pace.period, 0);
    collect_news |= UINT64_C(1) << SCAN_FILTER_ADDED;
}

static NOINLINE void run_step(void)
{
    for (int naps = 0; !runner_run(collect_step); naps++) {
        if (seccomp_was_added()) {
            stop_for_good();
            break;
        }
        /* Many threads can leak faster than one collects. */
        if (naps == NAPS_MAX || census_surviving_bytes() < load_relaxed(&pace.limit) ||
            !runner_nap(PACE_SLICE))
            break;
    }
    if (unlikely(collect_news != told))
        runner_call_aside(tell_news);
}

void collect_tick(struct pool_scope *scope)
{
    uint64_t period = load_relaxed(&pace.period);
    if (scope->collects && (unlikely(census_surviving_bytes() >= load_relaxed(&pace.bytes)) ||
                            (unlikely(period) && period_is_over(period))))
        run_step();
}
