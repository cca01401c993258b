#include "collect/pace.h"

#include "common/sys/clock.h"
#include "pool/census.h"
#include "scope/process.h"

/* A leak holds about two steps, since each allocation waits for its second scan. */
#define STEP_MIN (6 * MIB)
#define STRIDE MIB

/* A step is `factor` times the live bytes, up to `most`; or their `divisor`th if that is more. */
static const struct stepping {
    size_t factor, most, divisor;
} when_clean = {8, 64 * MIB, 2}, when_leaky = {1, 10 * MIB, 8};

#define LEAK_MIN (64 * KIB)

/* --check is for tests, which are short. */
#define CHECK_STEP (256 * KIB)

enum {
    IDLE_FACTOR = 200, /* an early scan waits for this many times the cost of the last */
    POLL_PERIOD = 64,
    RETRIES = 3
};

struct pace pace = {.limit = SIZE_MAX};

static size_t base; /* the least that has survived since the last scan began */
static size_t step;
static uint64_t next_early = UINT64_MAX;
static unsigned failures; /* in a row */

static size_t current_step(void)
{
    return step ? step : process.options.check ? CHECK_STEP : STEP_MIN;
}

static void set(size_t bytes, uint64_t period)
{
    store_relaxed(&pace.bytes, bytes);
    store_relaxed(&pace.period, period);
}

static void allow_steps(size_t steps)
{
    store_relaxed(&pace.limit, base + steps * current_step());
}

static void wait_for_growth(void)
{
    allow_steps(2);
    if (process.options.scan_every)
        set(SIZE_MAX, process.options.scan_every);
    else
        set(min_size(census_surviving_bytes() + STRIDE, base + current_step()), 0);
}

static size_t growth(void)
{
    size_t bytes = census_surviving_bytes();
    base = min_size(base, bytes);
    return bytes - base;
}

bool pace_is_due(void)
{
    size_t grown = growth();
    bool due = process.options.scan_every
                   ? load_relaxed(&pace.period) != 0
                   : grown >= current_step() || (grown >= STRIDE && clock_now() >= next_early);
    if (!due)
        wait_for_growth();
    return due;
}

bool pace_is_due_in_time(void)
{
    return !process.options.scan_every && next_early != UINT64_MAX && growth() >= STRIDE;
}

void pace_began(void)
{
    base = census_surviving_bytes();
    allow_steps(1);
}

void pace_after_fork(void)
{
    base = census_surviving_bytes();
    step = 0;
    next_early = UINT64_MAX;
}

void pace_freed(size_t bytes)
{
    base -= min_size(base, bytes);
    pace_come_back(true);
}

size_t pace_steps_behind(void)
{
    return growth() / current_step();
}

void pace_come_back(bool at_once)
{
    size_t bytes = census_surviving_bytes();
    set(at_once || pace_steps_behind() > 0 ? 0 : bytes + STRIDE, POLL_PERIOD);
    allow_steps(1);
}

static size_t step_for(size_t live, const struct stepping *rule)
{
    return max_size(STEP_MIN,
                    max_size(min_size(rule->factor * live, rule->most), live / rule->divisor));
}

static size_t step_after(const struct pace_result *result)
{
    if (result->failed)
        return failures <= RETRIES ? STRIDE << (failures - 1) : max_size(STEP_MIN, base / 4);
    if (process.options.check)
        return max_size(CHECK_STEP, base / 8);
    /* One clean scan proves little: it may have come before the requests that leak. */
    if (result->leaked < LEAK_MIN)
        return min_size(step_for(result->live, &when_clean),
                        max_size(2 * current_step(), step_for(result->live, &when_leaky)));
    /* A new leak takes one scan more, in which its site earns trust. */
    return step_for(result->live, &when_leaky) / (result->collected ? 1 : 2);
}

void pace_ended(const struct pace_result *result)
{
    failures = result->failed ? failures + 1 : 0;
    growth();
    step = step_after(result);
    next_early = clock_now() + result->cost * IDLE_FACTOR;
    wait_for_growth();
}
