/*
 * poolscope: malloc from a pool that ends with the request.
 *
 * A scope is a lifetime with a name. While it is a thread's current scope, that thread's malloc
 * and new are served from the scope's pool. When it ends, its cleanups run and the pool goes.
 *
 * Threads: one thread at a time may call the functions that take a given scope, and a scope is
 * entered on at most one. Any thread may free or realloc what malloc returned.
 *
 * Errors: a function that fails returns NULL or -1 and sets errno. The others leave errno alone.
 * A NULL scope is ignored by those that return nothing, and is EINVAL for the rest.
 *
 * With POOL_SCOPE_WEAK defined, only begin, end, end_keeping, pause, resume and label are declared.
 * They need no linking, and do nothing unless the library is preloaded.
 */
#ifndef POOLSCOPE_H
#define POOLSCOPE_H

#include <stdarg.h>
#include <stddef.h>

#ifdef POOL_SCOPE_WEAK
#include <dlfcn.h>
#include <stdint.h>
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Of this header. Releases before 0.3.0 define none of these. */
#define POOLSCOPE_VERSION_MAJOR 0
#define POOLSCOPE_VERSION_MINOR 3
#define POOLSCOPE_VERSION_PATCH 0
#define POOLSCOPE_VERSION "0.3.0"

#define POOL_SCOPE_API __attribute__((visibility("default")))

typedef struct pool_scope pool_scope;

/* What becomes of a survivor: a malloc allocation that is still live when its scope ends. */
typedef enum pool_scope_policy {
    POOL_SCOPE_DEFAULT = 0, /* POOLSCOPE_POLICY if it is set, or else release */
    POOL_SCOPE_RELEASE = 1, /* it goes with the pool */
    POOL_SCOPE_KEEP = 2,    /* it stays valid until the program frees it */
    POOL_SCOPE_COLLECT = 3  /* the same, or until scans find that nothing points to it */
} pool_scope_policy;

/* Zero means the default in every field. */
typedef struct pool_scope_options {
    const char *name; /* copied, up to POOL_SCOPE_NAME_MAX bytes */
    pool_scope_policy policy;
    size_t block_size;  /* 256 bytes to 1 GiB; used as a multiple of 4 KiB, up to 64 KiB */
    size_t limit;       /* live bytes, past which allocation fails with ENOMEM */
    size_t reserved[8]; /* room for later fields; must be zero */
} pool_scope_options;

#define POOL_SCOPE_NAME_MAX 127

/* A scope since it began or was last reset. */
typedef struct pool_scope_stats {
    size_t pooled;     /* allocations that the pool served, explicit ones included */
    size_t bypassed;   /* allocations made in the scope that the pool did not serve */
    size_t live_bytes; /* in the pool: sizes with their headers and padding */
    size_t held_bytes; /* the size of the blocks and large allocations that the pool holds */
    size_t blocks;     /* links in the small chain */
    size_t large;      /* entries in the large list */
    size_t cleanups;   /* cleanups yet to run */
    size_t lasting;    /* how many of the bypassed ones lasting memory served */
    size_t reserved[8];
} pool_scope_stats;

#ifndef POOL_SCOPE_WEAK

/* ---- Lifetime ---- */

/* Creates a scope and enters it. On failure malloc stays where it was, and NULL is safe to end. */
POOL_SCOPE_API pool_scope *pool_scope_begin(const char *name);

/* Creates a scope without entering it. NULL gives the defaults; a bad option is logged. */
POOL_SCOPE_API pool_scope *pool_scope_create(const pool_scope_options *options);

/*
 * Ends the scopes entered after this one on this thread, leaves it, runs its cleanups and releases
 * its pool. While a C++ exception thrown inside the scope is in flight or being handled, survivors
 * are kept. A thread that exits ends the scopes that it has entered.
 */
POOL_SCOPE_API void pool_scope_end(pool_scope *scope);

/* As pool_scope_end, but survivors stay valid whatever the policy: for error paths. */
POOL_SCOPE_API void pool_scope_end_keeping(pool_scope *scope);

/* Runs the cleanups and empties the pool as the end would. The scope stays open, and entered. */
POOL_SCOPE_API void pool_scope_reset(pool_scope *scope);

/* ---- The current scope ---- */

/* Makes the scope current on this thread. To move one, leave it here and enter it there. */
POOL_SCOPE_API void pool_scope_enter(pool_scope *scope);

/* Undoes enter or begin: the scope that was current before is current again. */
POOL_SCOPE_API void pool_scope_leave(pool_scope *scope);

/* This thread's malloc goes to the heap until the matching resume, in any scope. Pairs nest. */
POOL_SCOPE_API void pool_scope_pause(void);
POOL_SCOPE_API void pool_scope_resume(void);

/* Names this thread's current request in the profile. It is copied; with no profile, ignored. */
POOL_SCOPE_API void pool_scope_label(const char *label);

/* This thread's current scope, paused or not; NULL outside any. */
POOL_SCOPE_API pool_scope *pool_scope_current(void);

/* The scope's name, valid until it ends. */
POOL_SCOPE_API const char *pool_scope_name(const pool_scope *scope);

/* Fills in `stats`. Takes time in proportion to the number of blocks and cleanups. */
POOL_SCOPE_API int pool_scope_get_stats(pool_scope *scope, pool_scope_stats *stats);

/* ---- Explicit allocation ----
 *
 * The scope need not be entered. It owns the memory, which goes at its end or reset under any
 * policy. Passing it to free does nothing; passing it to realloc stops the program.
 */

/* Aligned to 16 bytes. */
POOL_SCOPE_API void *pool_scope_alloc(pool_scope *scope, size_t size);

/* Packed with no padding, for text. */
POOL_SCOPE_API void *pool_scope_alloc_unaligned(pool_scope *scope, size_t size);

/* `alignment` is a power of two. */
POOL_SCOPE_API void *pool_scope_alloc_aligned(pool_scope *scope, size_t alignment, size_t size);

/* Zeroed, and aligned to 16 bytes. */
POOL_SCOPE_API void *pool_scope_calloc(pool_scope *scope, size_t count, size_t size);

POOL_SCOPE_API char *pool_scope_strdup(pool_scope *scope, const char *text);
POOL_SCOPE_API char *pool_scope_strndup(pool_scope *scope, const char *text, size_t most);
POOL_SCOPE_API char *pool_scope_printf(pool_scope *scope, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
POOL_SCOPE_API char *pool_scope_vprintf(pool_scope *scope, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/*
 * Frees one of this scope's large explicit allocations early, in constant time. One of 4,096 bytes
 * or more is always large. Anything else is left alone, with -1 and EINVAL.
 */
POOL_SCOPE_API int pool_scope_free(pool_scope *scope, void *allocation);

/* Copies `size` bytes to the heap, where they outlive every scope. The caller frees the copy. */
POOL_SCOPE_API void *pool_scope_export(const void *data, size_t size);

/* ---- Cleanups ----
 *
 * Each runs exactly once, newest first, at the end or a reset, before any memory goes. A cleanup
 * may allocate, and may add, cancel or run others.
 */

POOL_SCOPE_API int pool_scope_on_end(pool_scope *scope, void (*cleanup)(void *), void *data);

/* Adds a cleanup whose data is `size` zeroed bytes in the pool, and returns them to fill in. */
POOL_SCOPE_API void *pool_scope_on_end_alloc(pool_scope *scope, void (*cleanup)(void *),
                                             size_t size);

/* Remove the newest cleanup with this function and data, without or with running it; or ENOENT. */
POOL_SCOPE_API int pool_scope_cancel(pool_scope *scope, void (*cleanup)(void *), void *data);
POOL_SCOPE_API int pool_scope_run_now(pool_scope *scope, void (*cleanup)(void *), void *data);

/* Closes `fd` at the end. A failure is logged. */
POOL_SCOPE_API int pool_scope_close_on_end(pool_scope *scope, int fd);

/*
 * Deletes `path` at the end, then closes `fd` unless it is -1. The path is copied. A file that is
 * already gone is no error; other failures are logged.
 */
POOL_SCOPE_API int pool_scope_delete_on_end(pool_scope *scope, int fd, const char *path);

/* Run or cancel the cleanup that one of the two functions above added for `fd`; or ENOENT. */
POOL_SCOPE_API int pool_scope_close_now(pool_scope *scope, int fd);
POOL_SCOPE_API int pool_scope_cancel_close(pool_scope *scope, int fd);

/* ---- Messages ---- */

/*
 * Sends the library's messages to `log` in place of standard error; NULL restores that. It is
 * called on any thread, with malloc going to the heap, and with one line that has no newline. That
 * may be from inside malloc, so it must take no lock that is held while allocating. Set it before
 * other threads use scopes.
 */
POOL_SCOPE_API void pool_scope_set_log(void (*log)(const char *message, void *data), void *data);

#else /* POOL_SCOPE_WEAK */

/*
 * Not weak symbols: the linker settles those as absent in a program that is not position
 * independent. Each call site asks the loader once, and remembers 1 for "absent".
 */
static inline uintptr_t pool_scope_weak_find(uintptr_t *known, const char *name)
{
    /* Relaxed: every thread would find the same address. */
    uintptr_t address = __atomic_load_n(known, __ATOMIC_RELAXED);
    if (address == 0) {
        address = (uintptr_t)dlsym(NULL, name); /* glibc's RTLD_DEFAULT */
        if (address == 0) {
            dlerror();
            address = 1;
        }
        __atomic_store_n(known, address, __ATOMIC_RELAXED);
    }
    return address == 1 ? 0 : address;
}

static inline pool_scope *pool_scope_weak_begin(const char *name)
{
    static uintptr_t known;
    uintptr_t address = pool_scope_weak_find(&known, "pool_scope_begin");
    return address ? ((pool_scope * (*)(const char *)) address)(name) : NULL;
}

static inline void pool_scope_weak_end(pool_scope *scope)
{
    static uintptr_t known;
    uintptr_t address = pool_scope_weak_find(&known, "pool_scope_end");
    if (address)
        ((void (*)(pool_scope *))address)(scope);
}

static inline void pool_scope_weak_end_keeping(pool_scope *scope)
{
    static uintptr_t known;
    uintptr_t address = pool_scope_weak_find(&known, "pool_scope_end_keeping");
    if (address)
        ((void (*)(pool_scope *))address)(scope);
}

static inline void pool_scope_weak_pause(void)
{
    static uintptr_t known;
    uintptr_t address = pool_scope_weak_find(&known, "pool_scope_pause");
    if (address)
        ((void (*)(void))address)();
}

static inline void pool_scope_weak_resume(void)
{
    static uintptr_t known;
    uintptr_t address = pool_scope_weak_find(&known, "pool_scope_resume");
    if (address)
        ((void (*)(void))address)();
}

static inline void pool_scope_weak_label(const char *label)
{
    static uintptr_t known;
    uintptr_t address = pool_scope_weak_find(&known, "pool_scope_label");
    if (address)
        ((void (*)(const char *))address)(label);
}

#define pool_scope_begin pool_scope_weak_begin
#define pool_scope_end pool_scope_weak_end
#define pool_scope_end_keeping pool_scope_weak_end_keeping
#define pool_scope_pause pool_scope_weak_pause
#define pool_scope_resume pool_scope_weak_resume
#define pool_scope_label pool_scope_weak_label

#endif /* POOL_SCOPE_WEAK */

/* `POOL_SCOPE(scope, "name");` declares `scope`, begins it, and ends it with the C block. */
// NOLINTBEGIN(bugprone-macro-parentheses): `variable` is being declared
#define POOL_SCOPE(variable, name)                                                   \
    pool_scope *variable __attribute__((cleanup(pool_scope_end_variable), unused)) = \
        pool_scope_begin(name)
// NOLINTEND(bugprone-macro-parentheses)

static inline void pool_scope_end_variable(pool_scope **variable)
{
    pool_scope_end(*variable);
}

#ifdef __cplusplus
}
#endif

#endif /* POOLSCOPE_H */
