/* Built without vector registers, since hooks call pause_notice. */
#include "profile/pause.h"

#include "route/alloc.h"

static const _Atomic uint32_t stopped = PROFILE_PAUSED;

const _Atomic uint32_t *_Atomic pause_word = &stopped;
atomic_bool pause_scope_seen, pause_spares_requests;

/* Changed under `lock`. */
static struct lock lock;
static atomic_bool following;

static NOINLINE void follow(void)
{
    mode_set_busy();
    lock_take(&lock);
    following = pause_is_on();
    watch.closely = !following || process.options.check || pause_spares_requests;
    watch.sleeper = watch.closely || pause_word == &stopped ? NULL : pause_word;
    watch.sleeper_wants_heap = !pause_scope_seen;
    /* A tick is how a paused process learns that it has scopes. */
    if (watch.sleeper && !pause_scope_seen)
        watch.ticks = true;
    alloc_follow_watchers();
    lock_drop(&lock);
    mode_clear_busy();
}

void pause_start(const struct profile_header *header)
{
    pause_scope_seen = false;
    pause_spares_requests = options_have_limit(&process.options);
    watch.asleep = PROFILE_PAUSED;
    pause_word = (const _Atomic uint32_t *)&header->flags;
    follow();
}

void pause_stop(void)
{
    pause_spares_requests = false;
    pause_word = &stopped;
    follow();
}

void pause_notice(void)
{
    if (unlikely(pause_is_on() != load_relaxed(&following)))
        follow();
}

void pause_notice_scope(struct pool_scope *scope)
{
    (void)scope;
    if (unlikely(!load_relaxed(&pause_scope_seen))) {
        pause_scope_seen = true;
        follow();
    }
    pause_notice();
}

void pause_after_fork(void)
{
    lock.state = LOCK_FREE;
    follow();
}
