#include "suggest/budget.h"

#include "common/sys/clock.h"

enum {
    COST_FACTOR = 8,      /* stacks and patches may take one part in this many of the run */
    SAVINGS_NS = 40000000 /* how much of the run's past can be spent at once, or of its future */
};

static const struct {
    uint32_t times;
    int64_t size; /* nanoseconds of processor time */
} grants[SUGGEST_PHASES] = {
    [SUGGEST_STARTING] = {1, 10000000},
    [SUGGEST_READING] = {2, 30000000}, /* the first input may be only a script, or settings */
    [SUGGEST_SERVING] = {1, 40000000}};

uint64_t budget_thread_time(void)
{
    return clock_read(CLOCK_THREAD_CPUTIME_ID);
}

bool budget_begin(struct expense *expense)
{
    bool granted = load_relaxed(&suggest_counters->granted) > 0;
    *expense = (struct expense){clock_now(), granted ? budget_thread_time() : 0};
    return granted || load_relaxed(&suggest_counters->paid_until) <= expense->began;
}

void budget_pay(const struct expense *expense)
{
    if (expense->thread_time) {
        suggest_counters->granted -= (int64_t)(budget_thread_time() - expense->thread_time);
        return;
    }
    uint64_t now = clock_now();
    uint64_t from =
        max_size(load_relaxed(&suggest_counters->paid_until), expense->began - SAVINGS_NS);
    store_relaxed(&suggest_counters->paid_until,
                  min_size(from + COST_FACTOR * (now - expense->began), now + SAVINGS_NS));
}

void budget_grant(enum suggest_phase phase)
{
    if (phase < suggest_phase() ||
        load_relaxed(&suggest_counters->grants[phase]) >= grants[phase].times)
        return;
    suggest_counters->grants[phase]++;
    suggest_counters->phase = phase;
    suggest_counters->granted = grants[phase].size;
}
