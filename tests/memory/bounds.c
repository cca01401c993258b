/* Work whose RSS has a bound of its own. */
#include "scopes.h"

enum {
    FLAT_KIB = 1024 /* the kernel counts RSS in batches */
};

static void check_flat(void (*request)(long), long count)
{
    long warm = 0;
    for (long i = 0; i < count; i++) {
        POOL_SCOPE(scope, "request");
        request(i);
        if (i == 1000)
            warm = peak_rss_kib();
    }
    CHECK_LE(peak_rss_kib() - warm, FLAT_KIB);
}

static void leak_small_and_large(long number)
{
    for (size_t size = 16; size < 2 * KIB; size *= 2)
        filled(size + number % 16, 1);
    char *large = opaque(malloc(LARGE + number % 8 * 20000));
    large[0] = large[LARGE - 1] = 1;
}

CASE(a_million_leaky_scopes)
{
    check_flat(leak_small_and_large, 1000000);
}

static FILE *input;

static void leak_from_libc(long number)
{
    char *text = NULL;
    rewind(input);
    CHECK(getline(&text, &(size_t){0}, input) > 0 && opaque(strdup(text)));
    CHECK(asprintf(&text, "%500ld", number) > 0 && realpath("/", NULL));
}

CASE(scopes_that_leak_results_of_libc)
{
    static char line[500];
    input = fmemopen(memset(line, 'x', sizeof line), sizeof line, "r");
    check_flat(leak_from_libc, 100000);
}

CASE(ten_thousand_open_scopes)
{
    static pool_scope *scopes[10000];
    static char *memory[COUNT_OF(scopes)];
    for (size_t i = 0; i < COUNT_OF(scopes); i++) {
        scopes[i] = pool_scope_begin("connection");
        if (strcmp(arguments[0], "malloc") != 0)
            memory[i] = memset(pool_scope_alloc(scopes[i], 200), (int)i, 200);
        if (strcmp(arguments[0], "explicit") != 0)
            memory[i] = pooled(200, (int)i);
        pool_scope_leave(scopes[i]);
    }
    CHECK_LE(rss_kib(), 64 * KIB);
    for (size_t i = 0; i < COUNT_OF(scopes); i++) {
        CHECK(is_filled(memory[i], (int)i, 200));
        pool_scope_end(scopes[i]);
    }
}

/* The arguments are the size of each allocation, and "leak" or "free". */
CASE(a_huge_scope_then_small_ones)
{
    size_t size = strtoul(arguments[0], NULL, 10), total = 500000000;
    long start = rss_kib();
    pool_scope *huge = pool_scope_begin("huge");
    void **chain = NULL;
    for (size_t used = 0; used < total; used += size) {
        void **link = (void **)filled(size, 1);
        *link = chain;
        chain = link;
    }
    CHECK_LE(total / KIB, rss_kib() + FLAT_KIB);
    for (void **next; chain && strcmp(arguments[1], "free") == 0; chain = next) {
        next = *chain;
        free(chain);
    }
    pool_scope_end(huge);

    for (int i = 0; i < 100; i++) {
        POOL_SCOPE(scope, "small");
        free(pooled(SMALL, 1));
    }
    CHECK_LE(rss_kib() - start, 32 * KIB);
}
