#include "tap/exchange.h"

#include <string.h>

#include "common/sys/clock.h"

/* A message that gets no answer, such as a heartbeat, would overlap every request for good. */
#define UNANSWERED_AGE_MAX (5 * SECOND)

enum {
    SEARCHED_MAX = 64,
    OPEN_SPARED_MAX = 8 /* places that a new exchange passes over, as theirs are still open */
};

struct lock exchanges_lock;

/* Under the lock. */
static struct exchange *ring;
static uint64_t newest;
static _Atomic size_t open_count; /* also read without */

static void (*on_ended)(const struct exchange *);

/* The connections on which this thread has read a request that may be open, the latest last. */
static THREAD_LOCAL struct {
    uint32_t count;
    uint32_t numbers[EXCHANGES_RECENT_MAX]; /* the low bits, of the newest on each */
} recent;

bool exchanges_start(void (*ended)(const struct exchange *))
{
    on_ended = ended;
    return ring || (ring = os_map(EXCHANGES_MAX * sizeof *ring));
}

struct exchange *exchange_numbered(uint64_t number)
{
    struct exchange *exchange = number ? &ring[number % EXCHANGES_MAX] : NULL;
    return exchange && exchange->number == number ? exchange : NULL;
}

/* NULL if that request has lost its place, or nothing is open on its connection. */
static struct connection *recent_connection(size_t index)
{
    const struct exchange *exchange = &ring[recent.numbers[index] % EXCHANGES_MAX];
    struct connection *connection = exchange->connection;
    return (uint32_t)exchange->number == recent.numbers[index] && exchange->is_open ? connection
                                                                                    : NULL;
}

/* Also drops `unwanted`, which may be NULL. */
static void prune_recent(const struct connection *unwanted)
{
    uint32_t kept = 0;
    for (size_t i = 0; i < recent.count; i++)
        if (recent_connection(i) && recent_connection(i) != unwanted)
            recent.numbers[kept++] = recent.numbers[i];
    recent.count = kept;
}

struct exchange *exchange_open(struct connection *connection, struct slice label, uint64_t now)
{
    for (int spared = 0; ring[++newest % EXCHANGES_MAX].is_open && spared < OPEN_SPARED_MAX;)
        spared++;
    struct exchange *exchange = &ring[newest % EXCHANGES_MAX];
    /* The oldest of a connection goes first, so that its list has no gap. */
    while (exchange->is_open)
        exchange_end_oldest(exchange->connection, now);
    if (connection->oldest)
        ring[connection->newest % EXCHANGES_MAX].next = newest;
    else
        connection->oldest = newest;
    connection->newest = newest;
    memset(exchange, 0, offsetof(struct exchange, label.bytes));
    exchange->number = newest;
    exchange->connection = connection;
    exchange->count = 1;
    exchange->is_open = true;
    exchange->began = now;
    wire_label_add(&exchange->label, label);
    store_relaxed(&open_count, load_relaxed(&open_count) + 1);

    prune_recent(connection);
    if (recent.count == EXCHANGES_RECENT_MAX)
        memmove(recent.numbers, recent.numbers + 1, --recent.count * sizeof *recent.numbers);
    recent.numbers[recent.count++] = (uint32_t)newest;
    return exchange;
}

void exchange_end_oldest(struct connection *connection, uint64_t now)
{
    if (!connection->oldest)
        return;
    struct exchange *exchange = &ring[connection->oldest % EXCHANGES_MAX];
    connection->oldest = exchange->next;
    exchange->is_open = false;
    exchange->ended = now;
    store_relaxed(&open_count, load_relaxed(&open_count) - 1);
    on_ended(exchange);
}

void exchange_end_all(struct connection *connection, uint64_t now)
{
    while (connection->oldest)
        exchange_end_oldest(connection, now);
}

void exchange_end_unanswerable(uint64_t now, bool is_event_loop)
{
    for (size_t i = 0; i < recent.count; i++) {
        struct connection *connection = recent_connection(i);
        if (!connection || connection->protocol)
            continue;
        uint64_t age = now - min_size(ring[connection->oldest % EXCHANGES_MAX].began, now);
        if (connection_role(connection) != ROLE_SERVED ||
            (is_event_loop && age > UNANSWERED_AGE_MAX))
            exchange_end_all(connection, now);
    }
}

bool exchange_get(uint64_t number, struct exchange *copy)
{
    if (!number)
        return false;
    lock_take(&exchanges_lock);
    const struct exchange *exchange = exchange_numbered(number);
    if (exchange) {
        memcpy(copy, exchange, offsetof(struct exchange, label.bytes) + exchange->label.length);
        copy->is_arriving = exchange->is_open && !exchange->next &&
                            exchange->connection->protocol &&
                            parser_is_within(&exchange->connection->parser);
    }
    lock_drop(&exchanges_lock);
    return exchange != NULL;
}

size_t exchanges_open(void)
{
    return load_relaxed(&open_count);
}

uint64_t exchange_latest(void)
{
    lock_take(&exchanges_lock);
    uint64_t number = newest;
    lock_drop(&exchanges_lock);
    return number;
}

bool exchange_is_open_up_to(uint64_t number)
{
    bool is_open = false;
    lock_take(&exchanges_lock);
    for (uint64_t back = 0; back < min_size(number, SEARCHED_MAX) && !is_open; back++) {
        const struct exchange *exchange = exchange_numbered(number - back);
        is_open = exchange && exchange->is_open;
    }
    lock_drop(&exchanges_lock);
    return is_open;
}

size_t exchanges_of_thread(uint64_t numbers[EXCHANGES_RECENT_MAX])
{
    if (recent.count == 0)
        return 0;
    lock_take(&exchanges_lock);
    prune_recent(NULL);
    for (size_t i = 0; i < recent.count; i++)
        numbers[i] = ring[recent.numbers[i] % EXCHANGES_MAX].connection->oldest;
    lock_drop(&exchanges_lock);
    return recent.count;
}

bool exchange_overlaps(uint64_t number)
{
    if (recent.count == 0)
        return false;
    lock_take(&exchanges_lock);
    prune_recent(NULL);
    const struct exchange *exchange = exchange_numbered(number);
    bool overlaps =
        recent.count > 1 ||
        (recent.count == 1 && (!exchange || recent_connection(0) != exchange->connection));
    lock_drop(&exchanges_lock);
    return overlaps;
}
