/* Built without vector registers, as a hook may be the caller. */
#include "pool/census.h"
#include "scan/collect.h"
#include "scan/filter.h"
#include "scan/pace.h"
#include "scan/turn.h"
#include "scope/scope.h"
#include "sys/vectors.h"

/* Relaxed, and not even atomic as a whole: a request more or less does not matter. */
static bool period_is_over(uint64_t period)
{
    static _Atomic uint64_t requests;
    uint64_t count = load_relaxed(&requests) + 1;
    store_relaxed(&requests, count < period ? count : 0);
    return count >= period;
}

static NOINLINE void take_turn(void)
{
    if (!turn_take(collect_step) && filter_was_added())
        call_saving_vectors(collect_explain_filter, NULL);
}

void collect_tick(struct pool_scope *scope)
{
    uint64_t period = load_relaxed(&pace.period);
    if (scope->collects && (unlikely(census_surviving_bytes() >= load_relaxed(&pace.bytes)) ||
                            (unlikely(period) && period_is_over(period))))
        take_turn();
}
