/* Bare patterns of malloc and free. Each writes what it allocates, and reads it before the free. */
#include <stdlib.h>
#include <string.h>

#include "workload.h"

enum {
    SMALL_COUNT = 1000,
    CHURN_COUNT = 20000,
    CHURN_LIVE = 64,
    BUFFER_COUNT = 64,
    BUFFER_LIVE = 8,
    BUFFER_LEAST = 4096,
    BUFFER_DOUBLINGS = 8,
    GIANTS_LIVE = 20,
    GIANT_LEAST = 5 << 20,
    GIANT_MOST = 25 << 20,
    PAGE_STRIDE = 4096 - 64 /* reaches every page without crowding one cache set */
};

/* Drawn beforehand, to keep the generator out of the timing. */
static struct step {
    uint32_t size, slot;
} steps[CHURN_COUNT];

static inline uint64_t retire(void *allocation)
{
    uint64_t stamped = stamp_of(allocation);
    free(allocation);
    return stamped;
}

static inline void *make_small(size_t size)
{
    return stamp(malloc(size), size);
}

static inline void *make_buffer(size_t size)
{
    char *buffer = malloc(size);
    for (size_t offset = 0; offset < size; offset += PAGE_STRIDE)
        buffer[offset] = 1;
    return stamp(buffer, size);
}

/* Fills `live` slots, replaces random ones until `count` have been made, and frees the rest. */
static inline __attribute__((always_inline)) uint64_t play(void *(*make)(size_t), size_t count,
                                                           size_t live)
{
    void *slots[SMALL_COUNT];
    uint64_t digest = 0;
    for (size_t i = 0; i < live; i++)
        slots[i] = make(steps[i].size);
    for (size_t i = live; i < count; i++) {
        void **slot = &slots[steps[i].slot];
        digest += retire(*slot);
        *slot = make(steps[i].size);
    }
    for (size_t i = 0; i < live; i++)
        digest += retire(slots[i]);
    return digest;
}

static void prepare_small(void)
{
    for (size_t i = 0; i < CHURN_COUNT; i++) {
        steps[i].size = random_small_size();
        steps[i].slot = random_below(CHURN_LIVE);
    }
}

static void prepare_buffers(void)
{
    for (size_t i = 0; i < BUFFER_COUNT; i++) {
        steps[i].size = random_size(BUFFER_LEAST, BUFFER_DOUBLINGS);
        steps[i].slot = random_below(BUFFER_LIVE);
    }
}

static uint64_t small(void)
{
    return play(make_small, SMALL_COUNT, SMALL_COUNT);
}

static uint64_t churn(void)
{
    return play(make_small, CHURN_COUNT, CHURN_LIVE);
}

static uint64_t buffers(void)
{
    return play(make_buffer, BUFFER_COUNT, BUFFER_LIVE);
}

static void *live_giants[GIANTS_LIVE];

static void replace_giant(void **slot, size_t size)
{
    require(!*slot || retire(*slot) >= GIANT_LEAST, "keeping a buffer intact");
    *slot = stamp(memset(malloc(size), 1, size), size);
}

static size_t giant_size(void)
{
    return GIANT_LEAST + random_below(GIANT_MOST - GIANT_LEAST);
}

static void prepare_giants(void)
{
    for (size_t i = 0; i < GIANTS_LIVE; i++)
        replace_giant(&live_giants[i], giant_size());
}

/* Two whose sizes have a fixed sum, so that every request is the same amount of work. */
static uint64_t giants(void)
{
    size_t size = giant_size();
    replace_giant(&live_giants[random_below(GIANTS_LIVE)], size);
    replace_giant(&live_giants[random_below(GIANTS_LIVE)], GIANT_LEAST + GIANT_MOST - size);
    return 2;
}

const struct workload giants_workload = {"giants", prepare_giants, giants, false};
const struct workload small_workload = {"small", prepare_small, small, true};
const struct workload churn_workload = {"churn", prepare_small, churn, true};
const struct workload buffers_workload = {"buffers", prepare_buffers, buffers, true};
