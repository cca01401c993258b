/* Programs that leak about 100 MiB or more, each in its own shape and at its own pace. */
#include <malloc.h>

#include "leaky.h"

struct node {
    struct node *left, *right, *parent;
    char text[200];
};

static void serve(size_t requests, void (*handle)(size_t))
{
    for (size_t i = 0; i < requests; i++) {
        pool_scope *scope = begin_with(POOL_SCOPE_COLLECT);
        handle(i);
        pool_scope_end(scope);
    }
}

static void lose_aligned(size_t i)
{
    size_t size = 3000 + i % 5 * 1000;
    opaque(memset(opaque(memalign((size_t)32 << i % 9, size)), LEAKED, size));
}

CASE(aligned)
{
    serve(20000, lose_aligned);
}

static void lose_resized(size_t i)
{
    char *buffer = NULL;
    for (size_t size = 16; size < (size_t)1000 << i % 8; size += size / 2)
        buffer = memset(opaque(realloc(buffer, size)), LEAKED, size);
    opaque(buffer);
}

CASE(resized)
{
    serve(5000, lose_resized);
}

/* It grows over many requests before it is dropped. */
static void lose_log(size_t i)
{
    static char *log;
    size_t used = i % 100 * 1000;
    log = realloc(used ? log : NULL, used + 1000);
    memset(log + used, LEAKED, 1000);
}

CASE(resized_later)
{
    serve(100000, lose_log);
}

// NOLINTNEXTLINE(misc-no-recursion)
static struct node *make_tree(struct node *parent, int depth)
{
    struct node *node = (struct node *)filled(sizeof *node, LEAKED);
    node->parent = parent;
    node->left = depth ? make_tree(node, depth - 1) : NULL;
    node->right = depth ? make_tree(node, depth - 1) : NULL;
    return opaque(node);
}

static void lose_tree(size_t i)
{
    make_tree(NULL, 2 + (int)(i % 5));
}

CASE(cycles)
{
    serve(10000, lose_tree);
}

static void lose_session(size_t i)
{
    static struct node *newest;
    struct node *node = make_tree(NULL, 1);
    node->parent = i % 500 ? newest : NULL;
    newest = node;
}

CASE(lists)
{
    serve(150000, lose_session);
}

static void replace_entry(size_t i)
{
    static char *cache[8000];
    free(cache[i % COUNT_OF(cache)]);
    cache[i % COUNT_OF(cache)] = filled(1000, 7);
}

CASE(late)
{
    serve(100000, replace_entry);
    serve(30000, lose_tree);
}

static void lose_seldom(size_t i)
{
    char *reply = filled(4000, LEAKED);
    if (i % 20)
        free(reply);
}

CASE(seldom)
{
    serve(500000, lose_seldom);
}

static void lose_much(size_t i)
{
    for (size_t j = 0; j < 4000; j++)
        filled(500 + i % 2, LEAKED);
}

CASE(long_scopes)
{
    serve(60, lose_much);
}

static void *lose_trees(void *requests)
{
    serve((size_t)requests, lose_tree);
    return NULL;
}

CASE(many_threads)
{
    pthread_t threads[32];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        threads[i] = start_thread(lose_trees, (void *)1500);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        join_thread(threads[i]);
}

CASE(brief_threads)
{
    for (size_t i = 0; i < 1000; i++)
        join_thread(start_thread(lose_trees, (void *)10));
}
