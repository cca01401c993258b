#include "profile/serving/sums.h"

#include "common/sys/clock.h"

enum {
    HANDLERS_MAX = 4 /* that meet one exchange; further ones share the last place */
};

/* Under `lock`. */
static struct lock lock;
static struct exchange_sums {
    uint64_t exchange;
    struct handler_sum {
        const struct handler_entry *handler;
        bool marks[MARK_KINDS];
        struct part_sum sum;
    } handlers[HANDLERS_MAX];
} * table;
static uint64_t forked; /* moment */

bool sums_start(void)
{
    return table || (table = os_map(EXCHANGES_MAX * sizeof *table));
}

static struct exchange_sums *sums_of(uint64_t exchange)
{
    struct exchange_sums *sums = &table[exchange % EXCHANGES_MAX];
    if (sums->exchange < exchange) {
        sums->exchange = exchange;
        for (size_t i = 0; i < HANDLERS_MAX && sums->handlers[i].handler; i++)
            sums->handlers[i] = (struct handler_sum){0};
    }
    return sums->exchange == exchange ? sums : NULL;
}

/* NULL if a later exchange has taken its place. */
static struct handler_sum *find(uint64_t exchange, const struct handler_entry *handler)
{
    struct exchange_sums *sums = sums_of(exchange);
    if (!sums)
        return NULL;
    struct handler_sum *found = sums->handlers;
    while (found->handler && found->handler != handler && found < sums->handlers + HANDLERS_MAX - 1)
        found++;
    if (found->handler != handler)
        *found = (struct handler_sum){.handler = handler};
    return found;
}

bool sums_mark(uint64_t exchange, enum exchange_mark mark, const struct handler_entry *handler,
               bool value)
{
    lock_take(&lock);
    struct handler_sum *found = find(exchange, handler);
    bool was = !found || found->marks[mark];
    if (found)
        found->marks[mark] = value;
    lock_drop(&lock);
    return was;
}

bool sums_has_mark(uint64_t exchange, enum exchange_mark mark, const struct handler_entry *handler)
{
    lock_take(&lock);
    const struct exchange_sums *sums = sums_of(exchange);
    bool has = !sums;
    for (size_t i = 0; sums && i < HANDLERS_MAX; i++)
        has |= sums->handlers[i].marks[mark] && (!handler || sums->handlers[i].handler == handler);
    lock_drop(&lock);
    return has;
}

uint64_t sums_add(uint64_t number, const struct handler_entry *handler, struct part_sum *part,
                  uint64_t now)
{
    struct exchange exchange;
    if (!exchange_get(number, &exchange))
        return part->duration;
    uint64_t until = exchange.is_open ? now : exchange.ended;
    lock_take(&lock);
    struct handler_sum *found = find(number, handler);
    struct part_sum before = found ? found->sum : (struct part_sum){0};
    *part = (struct part_sum){
        .began = exchange.began,
        .duration = max_size(before.duration, until - min_size(exchange.began, until)),
        .peak_live = max_size(before.peak_live, part->peak_live),
        .made = {before.made.count + part->made.count, before.made.bytes + part->made.bytes},
        .continues = before.began != 0};
    if (found)
        found->sum = *part;
    lock_drop(&lock);
    return part->duration - before.duration;
}

bool sums_is_parents(const struct exchange *exchange)
{
    return exchange->began < forked;
}

/* The handlers' entries are the parent's, and a child's may come to have their addresses. */
void sums_after_fork(void)
{
    lock.state = LOCK_FREE;
    forked = moment_now();
    if (table)
        os_purge(table, EXCHANGES_MAX * sizeof *table);
}
