/* Allocations that another thread frees or resizes. Memory must not grow. */
#include <semaphore.h>

#include "scopes.h"

enum {
    BATCH = 500,
    ROUNDS = 1000,
    WARM_ROUNDS = 100,
    GROWTH_KIB = 4096, /* a leak of every batch would be a hundred times this */
};

static char *batch[BATCH];
static sem_t full, empty;

static size_t size_at(int index)
{
    return index % 250 ? 16 + index : LARGE;
}

static void produce(void)
{
    for (int i = 0; i < BATCH; i++)
        batch[i] = filled(size_at(i), i);
}

static void consume(void)
{
    for (int i = 0; i < BATCH; i++) {
        if (i % 3 == 0)
            batch[i] = realloc(batch[i], 2 * size_at(i));
        CHECK(is_filled(batch[i], i, size_at(i)));
        free(batch[i]);
    }
}

static void *consumer(void *unused)
{
    for (int round = 0; round < ROUNDS; round++) {
        sem_wait(&full);
        consume();
        sem_post(&empty);
    }
    return unused;
}

/* Allocates and frees here while the consumer works on the batch. */
static void hand_over(void)
{
    sem_post(&full);
    for (int i = 0; i < BATCH; i++)
        free(filled(size_at(i), i));
    sem_wait(&empty);
}

static void check_flat(void (*round)(void))
{
    for (int i = 0; i < WARM_ROUNDS; i++)
        round();
    long warm = peak_rss_kib();
    for (int i = WARM_ROUNDS; i < ROUNDS; i++)
        round();
    CHECK_LE(peak_rss_kib() - warm, GROWTH_KIB);
}

static void check_flat_with_consumer(void (*round)(void))
{
    sem_init(&full, 0, 0);
    sem_init(&empty, 0, 0);
    pthread_t thread = start_thread(consumer, NULL);
    check_flat(round);
    join_thread(thread);
}

static void produce_and_hand_over(void)
{
    produce();
    hand_over();
}

CASE(freed_away_during_one_long_scope)
{
    POOL_SCOPE(scope, "long");
    check_flat_with_consumer(produce_and_hand_over);
    CHECK_LE(ROUNDS * BATCH, stats_of(scope).pooled);
}

static void hand_over_inside_a_scope(void)
{
    POOL_SCOPE(scope, "request");
    produce_and_hand_over();
}

CASE(freed_away_during_each_scope)
{
    check_flat_with_consumer(hand_over_inside_a_scope);
}

/* Ended this way, a release scope leaves survivors every time: it learns nothing from them. */
static void *produce_survivors(void *unused)
{
    pool_scope *scope = pool_scope_begin("request");
    produce();
    pool_scope_end_keeping(scope);
    return unused;
}

static void hand_over_survivors(void)
{
    produce_survivors(NULL);
    hand_over();
}

CASE(freed_away_after_the_scope)
{
    check_flat_with_consumer(hand_over_survivors);
}

static void consume_from_a_dead_thread(void)
{
    on_another_thread(produce_survivors, NULL);
    consume();
}

CASE(freed_after_the_thread_is_gone)
{
    check_flat(consume_from_a_dead_thread);
}
