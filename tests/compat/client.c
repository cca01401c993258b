/*
 * A program of an earlier release's time: it is built with that release's header, and calls every
 * function in it. `client requests SIZE` makes requests for the command to work on.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include RELEASED_H
#include "program.h"

enum {
    REQUESTS = 10,
    LARGE = 4096,
    LIMIT = 1 << 20
};

/* The word after the structure shows a library that takes it to be longer. */
static pool_scope_stats stats_of(pool_scope *scope)
{
    struct {
        pool_scope_stats stats;
        size_t after;
    } guarded = {.after = SIZE_MAX};
    CHECK(pool_scope_get_stats(scope, &guarded.stats) == 0);
    CHECK(guarded.after == SIZE_MAX);
    return guarded.stats;
}

CASE(lifetime)
{
    pool_scope *scope = pool_scope_create(
        &(pool_scope_options){.name = "old", .policy = POOL_SCOPE_KEEP, .limit = LIMIT});
    CHECK(scope && strcmp(pool_scope_name(scope), "old") == 0 && !pool_scope_current());
    pool_scope_enter(scope);
    CHECK(pool_scope_current() == scope);
    char *kept = opaque(strdup("kept"));
    CHECK(!opaque(malloc(2 * (size_t)LIMIT)) && errno == ENOMEM);
    pool_scope_pause();
    free(opaque(malloc(1)));
    pool_scope_resume();
    pool_scope_leave(scope);

    pool_scope_stats stats = stats_of(scope);
    CHECK(stats.pooled == 1 && stats.bypassed >= 1 && stats.blocks == 1 && stats.large == 0);
    CHECK(stats.live_bytes >= sizeof "kept" && stats.held_bytes > stats.live_bytes);
    pool_scope_reset(scope);
    CHECK(stats_of(scope).pooled == 0);
    pool_scope_end(scope);

    scope = pool_scope_begin("failing");
    char *message = opaque(strdup("message"));
    pool_scope_end_keeping(scope);
    POOL_SCOPE(later, "later");
    memset(pool_scope_alloc(later, LARGE - 1), 0, LARGE - 1);
    memset(opaque(malloc(LARGE)), 0, LARGE);
    CHECK(strcmp(kept, "kept") == 0 && strcmp(message, "message") == 0);
    free(kept);
    free(message);
}

__attribute__((format(printf, 2, 3))) static char *printed(pool_scope *scope, const char *format,
                                                           ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = pool_scope_vprintf(scope, format, arguments);
    va_end(arguments);
    return text;
}

CASE(explicit)
{
    pool_scope *scope = pool_scope_create(NULL);
    CHECK(pool_scope_alloc_unaligned(scope, 1));
    CHECK((uintptr_t)pool_scope_alloc(scope, 1) % 16 == 0);
    CHECK((uintptr_t)pool_scope_alloc_aligned(scope, 256, 1) % 256 == 0);
    CHECK(memcmp(pool_scope_calloc(scope, 2, 2), "\0\0\0", 4) == 0);
    CHECK(strcmp(pool_scope_strdup(scope, "text"), "text") == 0);
    CHECK(strcmp(pool_scope_strndup(scope, "text", 2), "te") == 0);
    CHECK(strcmp(printed(scope, "%d", 42), "42") == 0);
    char *text = pool_scope_printf(scope, "%d", 7);
    CHECK(pool_scope_free(scope, text) == -1 && errno == EINVAL);

    void *large = pool_scope_alloc(scope, LARGE);
    CHECK(stats_of(scope).large == 1 && pool_scope_free(scope, large) == 0);
    CHECK(stats_of(scope).large == 0);
    char *copy = pool_scope_export(text, sizeof "7");
    pool_scope_end(scope);
    CHECK(strcmp(copy, "7") == 0);
    free(copy);
}

static char order[8];

static void note(void *letter)
{
    order[strlen(order)] = *(char *)letter;
}

CASE(cleanups)
{
    static char letters[] = "abc";
    pool_scope *scope = pool_scope_create(NULL);
    for (char *letter = letters; *letter; letter++)
        CHECK(pool_scope_on_end(scope, note, letter) == 0);
    *(char *)pool_scope_on_end_alloc(scope, note, 1) = 'd';
    CHECK(pool_scope_cancel(scope, note, &letters[1]) == 0);
    CHECK(pool_scope_run_now(scope, note, &letters[2]) == 0);
    CHECK(stats_of(scope).cleanups == 2);

    int closed = dup(0), closed_early = dup(0), spared = dup(0);
    CHECK(pool_scope_close_on_end(scope, closed) == 0);
    CHECK(pool_scope_close_on_end(scope, spared) == 0);
    CHECK(pool_scope_cancel_close(scope, spared) == 0);
    CHECK(pool_scope_close_on_end(scope, closed_early) == 0);
    CHECK(pool_scope_close_now(scope, closed_early) == 0 && fcntl(closed_early, F_GETFD) == -1);
    char path[] = "file-XXXXXX";
    CHECK(pool_scope_delete_on_end(scope, mkstemp(path), path) == 0 && access(path, F_OK) == 0);
    pool_scope_end(scope);
    CHECK(strcmp(order, "cda") == 0 && access(path, F_OK) == -1);
    CHECK(fcntl(closed, F_GETFD) == -1 && fcntl(spared, F_GETFD) != -1);
}

static void count_message(const char *message, void *count)
{
    *(int *)count += !strchr(message, '\n');
}

CASE(messages)
{
    int count = 0;
    pool_scope_set_log(count_message, &count);
    CHECK(!pool_scope_create(&(pool_scope_options){.block_size = 1}) && errno == EINVAL);
    pool_scope_set_log(NULL, NULL);
    CHECK(count == 1);
}

static void *volatile survivor;

__attribute__((noinline)) void handle(size_t size)
{
    free(opaque(malloc(size)));
    survivor = malloc(size / 2);
}

CASE(requests)
{
    void (*volatile call)(size_t) = handle;
    size_t size = strtoul(arguments[0], NULL, 0);
    free(opaque(malloc(1)));
    for (int i = 0; i < REQUESTS; i++)
        call(size);
}

CASE(dangling)
{
    void (*volatile call)(size_t) = handle;
    call(2);
    *(volatile char *)survivor = 1;
}

#if RELEASE_MINOR >= 2
__attribute__((noinline)) void serve(const char *path)
{
    CHECK(opaque(calloc(1, LARGE)) && opaque((void *)path));
}

/* Each request leaks. */
CASE(hooked_leaks)
{
    void (*volatile call)(const char *) = serve;
    for (int i = 0; i < REQUESTS; i++)
        call("/leak");
}

CASE(own_leaks)
{
    for (int i = 0; i < REQUESTS; i++) {
        pool_scope *scope =
            pool_scope_create(&(pool_scope_options){.name = "serve", .policy = POOL_SCOPE_COLLECT});
        pool_scope_enter(scope);
        pool_scope_label("/leak");
        serve("/leak");
        pool_scope_leave(scope);
        pool_scope_stats stats = stats_of(scope);
        CHECK(stats.pooled + stats.bypassed == 1 && stats.lasting <= stats.bypassed);
        pool_scope_end(scope);
    }
}

CASE(waits)
{
    puts("waiting");
    fflush(stdout);
    pause();
}
#endif
