/* Built without vector registers, since hooks call pause_notice. */
#include "profile/pause.h"

#include "route/alloc.h"

const _Atomic uint32_t *pause_word;
atomic_bool pause_scope_seen;

/* Changed under `lock`. */
static struct lock lock;
static atomic_bool following;
static bool others_watch; /* such as --check, which no switch turns off */

static NOINLINE void follow(void)
{
    mode_set_busy();
    lock_take(&lock);
    following = pause_is_on();
    watch.closely = !following || others_watch;
    watch.sleeper = watch.closely ? NULL : pause_word;
    watch.sleeper_wants_heap = !pause_scope_seen;
    /* A tick is how a paused process learns that it has scopes. */
    if (following && !pause_scope_seen)
        watch.ticks = true;
    alloc_follow_watchers();
    lock_drop(&lock);
    mode_clear_busy();
}

void pause_start(const struct profile_header *header)
{
    pause_word = (const _Atomic uint32_t *)&header->flags;
    others_watch = watch.closely;
    watch.asleep = PROFILE_PAUSED;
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
