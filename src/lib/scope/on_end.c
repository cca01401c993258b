/* The public functions for cleanups. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "scope/explicit.h"
#include "scope/mode.h"
#include "sys/say.h"

struct file {
    int fd;
    char path[]; /* empty if there is nothing to delete */
};

static int fail(int error)
{
    errno = error;
    return -1;
}

/* Our own bookkeeping: no allocation of the program's, so in no count and no profile. */
static void *alloc_uncounted(pool_scope *scope, size_t size)
{
    struct alloc_spec spec = {.size = size, .alignment = sizeof(void *)};
    enum pool_failure failure;
    mode_set_busy();
    void *memory = pool_alloc_explicit(&scope->pool, &thread.cache, &spec, false, &failure);
    mode_clear_busy();
    if (memory)
        scope->pool.served--;
    else
        errno = ENOMEM;
    return memory;
}

int pool_scope_on_end(pool_scope *scope, void (*cleanup)(void *), void *data)
{
    if (!scope || !cleanup || scope->state == SCOPE_ENDED)
        return fail(EINVAL);
    struct cleanup *entry = cleanups_spare(&scope->pool.cleanups);
    if (!entry && !(entry = alloc_uncounted(scope, sizeof *entry)))
        return -1;
    cleanups_add(&scope->pool.cleanups, entry, cleanup, data);
    return 0;
}

void *pool_scope_on_end_alloc(pool_scope *scope, void (*cleanup)(void *), size_t size)
{
    void *data = explicit_alloc_slow(scope, size, ALLOCATION_ALIGNMENT, true, CALLER);
    return data && pool_scope_on_end(scope, cleanup, data) == 0 ? data : NULL;
}

int pool_scope_cancel(pool_scope *scope, void (*cleanup)(void *), void *data)
{
    if (!scope)
        return fail(EINVAL);
    return cleanups_remove(&scope->pool.cleanups, cleanup, data) ? 0 : fail(ENOENT);
}

int pool_scope_run_now(pool_scope *scope, void (*cleanup)(void *), void *data)
{
    if (pool_scope_cancel(scope, cleanup, data) != 0)
        return -1;
    int saved = errno;
    cleanup(data);
    errno = saved;
    return 0;
}

static void finish_file(void *data)
{
    const struct file *file = data;
    if (file->path[0] && unlink(file->path) != 0 && errno != ENOENT)
        say("cannot delete %s: %s", file->path, say_error(errno));
    /* Linux has closed the descriptor even when it reports EINTR. */
    if (file->fd >= 0 && close(file->fd) != 0 && errno != EINTR)
        say("cannot close descriptor %d: %s", file->fd, say_error(errno));
}

static int add_file(pool_scope *scope, int fd, const char *path)
{
    if (!scope || scope->state == SCOPE_ENDED)
        return fail(EINVAL);
    size_t size = strlen(path) + 1;
    struct file *file = alloc_uncounted(scope, sizeof *file + size);
    if (!file)
        return -1;
    file->fd = fd;
    memcpy(file->path, path, size);
    return pool_scope_on_end(scope, finish_file, file);
}

int pool_scope_close_on_end(pool_scope *scope, int fd)
{
    return fd < 0 ? fail(EBADF) : add_file(scope, fd, "");
}

int pool_scope_delete_on_end(pool_scope *scope, int fd, const char *path)
{
    if (!path || !path[0])
        return fail(EINVAL);
    return fd < -1 ? fail(EBADF) : add_file(scope, fd, path);
}

/* NULL, which is no cleanup's data, if there is none. */
static struct file *find_file(const pool_scope *scope, int fd)
{
    const struct cleanup *entry = scope && fd >= 0 ? scope->pool.cleanups.newest : NULL;
    for (; entry; entry = entry->next)
        if (entry->run == finish_file && ((struct file *)entry->data)->fd == fd)
            return entry->data;
    return NULL;
}

int pool_scope_close_now(pool_scope *scope, int fd)
{
    return pool_scope_run_now(scope, finish_file, find_file(scope, fd));
}

int pool_scope_cancel_close(pool_scope *scope, int fd)
{
    return pool_scope_cancel(scope, finish_file, find_file(scope, fd));
}
