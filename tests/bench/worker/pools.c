/* Create a pool, allocate from it explicitly, end it: with poolscope and with APR. */
#include <apr_allocator.h>
#include <apr_general.h>
#include <apr_pools.h>

#include "poolscope.h"
#include "workload.h"

enum {
    MANY = 200
};

static uint32_t sizes[MANY];
static apr_pool_t *parent;

static void prepare(void)
{
    for (size_t i = 0; i < MANY; i++)
        sizes[i] = random_small_size();
    /* APR at its fastest: an allocator of the thread's own, which takes no lock. */
    apr_allocator_t *allocator = NULL;
    require(apr_initialize() == APR_SUCCESS && apr_allocator_create(&allocator) == APR_SUCCESS &&
                apr_pool_create_ex(&parent, NULL, NULL, allocator) == APR_SUCCESS,
            "starting APR");
}

static inline uint64_t with_poolscope(size_t count)
{
    pool_scope *scope = pool_scope_create(NULL);
    uint64_t digest = 0;
    for (size_t i = 0; i < count; i++)
        digest += stamp_of(stamp(pool_scope_alloc(scope, sizes[i]), sizes[i]));
    pool_scope_end(scope);
    return digest;
}

static inline uint64_t with_apr(size_t count)
{
    apr_pool_t *pool = NULL;
    apr_pool_create(&pool, parent);
    uint64_t digest = 0;
    for (size_t i = 0; i < count; i++)
        digest += stamp_of(stamp(apr_palloc(pool, sizes[i]), sizes[i]));
    apr_pool_destroy(pool);
    return digest;
}

static uint64_t poolscope_many(void)
{
    return with_poolscope(MANY);
}

static uint64_t poolscope_one(void)
{
    return with_poolscope(1);
}

static uint64_t apr_many(void)
{
    return with_apr(MANY);
}

static uint64_t apr_one(void)
{
    return with_apr(1);
}

const struct workload *const workloads[] = {
    &(const struct workload){"alloc-200", prepare, poolscope_many, false},
    &(const struct workload){"alloc-1", prepare, poolscope_one, false},
    &(const struct workload){"apr-alloc-200", prepare, apr_many, false},
    &(const struct workload){"apr-alloc-1", prepare, apr_one, false}, NULL};
