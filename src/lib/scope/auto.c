#include "scope/auto.h"

#include <errno.h>

struct auto_state auto_state;

static const char *next_name(bool is_running)
{
    return auto_state.name && load_relaxed(&watch.closely) ? auto_state.name(is_running) : "auto";
}

struct pool_scope *auto_enter(void)
{
    struct pool_scope *scope = auto_scope();
    /* Nothing would end the scope of a thread that is exiting. */
    if (scope || !auto_is_on() || thread.exit_rounds > 0)
        return scope;
    int saved = errno;
    thread_ensure();
    mode_set_busy();
    watch_poll();
    if (thread.ready && (scope = scope_new(SCOPE_AUTO, next_name(false)))) {
        scope->next_name = scope->name;
        scope_start(scope);
        scope->quota = AUTO_QUOTA;
        scope->outer = NULL;
        store_relaxed(&scope->entered_on, &thread);
        struct pool_scope **link = &mode.current;
        while (*link)
            link = &(*link)->outer;
        *link = scope;
        mode_refresh();
    }
    mode_clear_busy();
    errno = saved;
    return scope;
}

void auto_leave(void)
{
    struct pool_scope *scope = auto_scope();
    if (!scope)
        return;
    mode_set_busy();
    mode_remove(scope);
    mode_clear_busy();
    scope_end(scope);
}

static void reset(struct pool_scope *scope, const char *name)
{
    scope->next_name = name;
    scope_reset(scope);
    scope->quota = AUTO_QUOTA;
}

struct pool_scope *auto_renew(struct pool_scope *scope)
{
    if (!auto_is_on()) {
        auto_leave();
        return mode.current;
    }
    mode_set_busy();
    watch_poll();
    bool for_quota = scope->quota == 0;
    const char *name = next_name(scope->watched);
    if (name) {
        reset(scope, name);
        scope->requests += for_quota;
    } else {
        scope->due = false;
        scope->quota = AUTO_QUOTA;
        mode_refresh();
    }
    mode_clear_busy();
    return scope;
}

void auto_restart(struct pool_scope *scope, const char *name)
{
    reset(scope, name);
    scope->requests = 0;
}

void auto_next(struct pool_scope *scope, size_t requests)
{
    if (scope->state != SCOPE_OPEN)
        return;
    scope->requests += requests;
    if (requests > 0 && !scope->due && scope_can_share(scope)) {
        scope_share(scope);
        return;
    }
    scope->due = true;
    mode_refresh();
}
