#include "profile/sampler.h"

#include <unistd.h>

/* log and exp are written out, so that the host is not made to load libm. */
#define LN_2 0.6931471805599453

enum {
    SERIES_TERMS = 12,
    MANTISSA_BITS = 53,
    CERTAIN_MEANS = 40 /* an allocation this many means long is missed once in 10^17 */
};

uint64_t sampler_mean;
static _Atomic uint64_t threads;
static THREAD_LOCAL uint64_t generator, rest_of_gap;

void sampler_reseed(void)
{
    threads = (uint64_t)getpid() << 32;
    meter_gap = rest_of_gap = 0;
}

/* SplitMix64. */
static uint64_t next_random(uint64_t *state)
{
    uint64_t value = *state += UINT64_C(0x9e3779b97f4a7c15);
    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

/* -log(numerator / 2^53), by the series for 2 atanh on the part between 1 and 2. */
static double minus_log(uint64_t numerator)
{
    int exponent = 63 - __builtin_clzll(numerator);
    double fraction = (double)numerator / (double)(UINT64_C(1) << exponent);
    double z = (fraction - 1) / (fraction + 1);
    double sum = 0;
    for (int k = SERIES_TERMS; k >= 0; k--)
        sum = sum * z * z + 1.0 / (2 * k + 1);
    return (MANTISSA_BITS - exponent) * LN_2 - 2 * z * sum;
}

/* 1 - exp(-x), from a short series at x / 2^n. It stays accurate for the tiniest x. */
static double chance_of_hit(double x)
{
    int halvings = 0;
    while (x > 0.25) {
        x /= 2;
        halvings++;
    }
    double chance = 0;
    for (int k = SERIES_TERMS; k >= 1; k--)
        chance = x / k * (1 - chance);
    while (halvings-- > 0)
        chance *= 2 - chance;
    return chance;
}

static void draw(void)
{
    uint64_t uniform = next_random(&generator) >> (64 - MANTISSA_BITS) | 1;
    double gap = minus_log(uniform) * (double)sampler_mean;
    meter_gap = gap < (double)INT64_MAX ? (uint64_t)gap + 1 : INT64_MAX;
}

bool sampler_chooses(size_t size)
{
    if (sampler_mean == 0)
        return true;
    meter_gap += rest_of_gap;
    rest_of_gap = 0;
    if (unlikely(meter_gap == 0)) {
        /* A fixed seed for each thread makes a run repeatable. */
        uint64_t number = ++threads;
        generator = next_random(&number);
        draw();
    }
    if (sampler_passes(size))
        return false;
    draw();
    return true;
}

void sampler_interrupt_within(uint64_t bytes)
{
    if (meter_gap > bytes + 1) {
        rest_of_gap += meter_gap - (bytes + 1);
        meter_gap = bytes + 1;
    }
}

struct profile_tally sampler_estimate(size_t size)
{
    if (size / CERTAIN_MEANS >= sampler_mean)
        return (struct profile_tally){PROFILE_COUNT_UNIT, size};
    double weight = 1 / chance_of_hit((double)max_size(size, 1) / (double)sampler_mean);
    return (struct profile_tally){(uint64_t)(weight * PROFILE_COUNT_UNIT + 0.5),
                                  (uint64_t)(weight * (double)size + 0.5)};
}
