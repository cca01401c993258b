#include "scope/watch.h"

#include <errno.h>
#include <string.h>

#include "sys/say.h"

struct watch watch;
THREAD_LOCAL uint64_t meter_gap;

void watch_add(const struct watcher *watcher)
{
    static void (*const none)(void);
    for (size_t i = 0; i < watch.count; i++)
        if (watch.added[i] == watcher)
            return;
    if (watch.count == LENGTH(watch.table) - 1)
        say_and_abort("internal error: the table of watchers is full");
    for (size_t column = 0; column < sizeof *watcher; column += sizeof none) {
        char *place = (char *)watch.table + column;
        while (memcmp(place, &none, sizeof none) != 0)
            place += sizeof *watcher;
        memcpy(place, (const char *)watcher + column, sizeof none);
    }
    watch.added[watch.count++] = watcher;
}

bool watch_admits(const struct demand *demand)
{
    for (const struct watcher *each = watch.table; each->admits; each++) {
        if (!each->admits(demand)) {
            errno = ENOMEM;
            return false;
        }
    }
    return true;
}

void watch_arrival(const struct arrival *arrival)
{
    int saved = errno;
    if (arena_holds(arrival->allocation)) {
        struct chunk *chunk = chunk_of(arrival->allocation);
        uint32_t word = load_relaxed(&chunk->word) & (CHUNK_SIZE_MASK | CHUNK_STATE_MASK);
        store_relaxed(&chunk->word,
                      word | (uint32_t)((arrival->size + CHUNK_ROUNDING) & CHUNK_REMAINDER_MASK));
    }
    WATCH(arrived, arrival);
    errno = saved;
}

void watch_leaving(struct departure *departure, const void *allocation)
{
    bool noted =
        !arena_holds(allocation) || load_relaxed(&chunk_of(allocation)->word) & CHUNK_NOTES;
    *departure = (struct departure){.allocation = noted ? allocation : NULL, .route = ROUTE_HEAP};
    if (noted)
        WATCH(leaving, departure);
}

void watch_left(const struct departure *departure, bool gone)
{
    if (departure->allocation)
        WATCH(left, departure, gone);
}

void watch_free(const void *allocation)
{
    struct departure departure;
    watch_leaving(&departure, allocation);
    watch_left(&departure, true);
}

bool watch_takes(struct span *span, const struct pool_scope *scope)
{
    bool taken = false;
    for (const struct watcher *each = watch.table; each->takes && !taken; each++)
        taken = each->takes(span, scope);
    return taken;
}
