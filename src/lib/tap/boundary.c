#include "tap/boundary.h"

#include "common/sys/clock.h"
#include "scope/auto.h"

#define START_UP_MAX (10 * SECOND)

/* Past its quota, a request goes on in a new scope only this often, so that scans can judge it. */
#define REQUEST_SCOPE_MAX (5 * SECOND)

/* Work with no request is recorded at the thread's first wait after this. */
#define BACKGROUND_SCOPE_MAX (250 * MILLISECOND)

const char boundary_request[] = PROFILE_AUTO_REQUEST;
const char boundary_start_up[] = PROFILE_AUTO_START_UP;
const char boundary_background[] = PROFILE_AUTO_BACKGROUND;

static atomic_bool has_served;
static uint64_t started;
static bool keeps_requests_whole;

enum work_stage {
    STAGE_IDLE,    /* start-up or background */
    STAGE_READY,   /* it may be about to read a request, or be working on another thread's */
    STAGE_SERVING, /* it has read a request, or written to one */
};

/* Of the thread's scope, if that is watched. */
static THREAD_LOCAL struct {
    uint8_t stage;
    bool serves;       /* the thread has ever read or answered a request */
    bool has_accepted; /* a connection, whose set-up belongs to its first request */
    bool is_shared;    /* by requests that overlapped */
    uint64_t began;
    uint64_t born_after; /* the latest exchange when the thread first allocated */
} state;

static uint64_t now(void)
{
    return clock_read(CLOCK_MONOTONIC_COARSE);
}

static const char *enter_stage(enum work_stage stage)
{
    state.stage = (uint8_t)stage;
    state.has_accepted = state.is_shared = false;
    state.began = now();
    if (stage != STAGE_IDLE)
        return boundary_request;
    return load_relaxed(&has_served) || state.began - started > START_UP_MAX ? boundary_background
                                                                             : boundary_start_up;
}

static size_t open_on_thread(void)
{
    uint64_t numbers[EXCHANGES_RECENT_MAX];
    return exchanges_of_thread(numbers);
}

/* Whether it may be working for a request that another thread has read, or was started for one. */
static bool may_be_helping(void)
{
    return exchanges_open() > 0 && (state.serves || exchange_is_open_up_to(state.born_after));
}

static const char *name_scope(bool is_running)
{
    if (!state.began && exchanges_open() > 0)
        state.born_after = exchange_latest();
    if (!is_running)
        return enter_stage(open_on_thread() > 0               ? STAGE_SERVING
                           : !state.began && may_be_helping() ? STAGE_READY
                                                              : STAGE_IDLE);
    if (state.stage == STAGE_IDLE || (state.stage == STAGE_READY && !may_be_helping()))
        return enter_stage(STAGE_IDLE);
    if (now() - state.began < REQUEST_SCOPE_MAX)
        return NULL;
    bool is_open = open_on_thread() > 0;
    /* A limit is on all that the request holds. */
    if (is_open && keeps_requests_whole)
        return NULL;
    return enter_stage(is_open ? STAGE_SERVING : STAGE_IDLE);
}

/* NULL if the thread has no scope that is watched. */
static struct pool_scope *watched_scope(void)
{
    struct pool_scope *scope = state.serves ? auto_enter() : auto_scope();
    if (scope && !auto_is_on()) {
        auto_next(scope, 0);
        return NULL;
    }
    return scope && scope->watched && scope->state == SCOPE_OPEN ? scope : NULL;
}

static void restart(struct pool_scope *scope, enum work_stage stage)
{
    auto_restart(scope, enter_stage(stage));
}

static bool is_used(const struct pool_scope *scope)
{
    return pool_served(&scope->pool) + scope_bypassed(scope) > 0;
}

static void on_arrived(const struct arrived_requests *requests)
{
    if (!load_relaxed(&has_served))
        has_served = true;
    state.serves = true;
    struct pool_scope *scope = watched_scope();
    if (!scope) {
        if ((scope = auto_scope()))
            auto_next(scope, requests->count);
        return;
    }
    bool overlaps = exchange_overlaps(requests->first);
    if (state.stage == STAGE_IDLE || (state.stage == STAGE_SERVING && !overlaps))
        restart(scope, STAGE_SERVING);
    state.stage = STAGE_SERVING;
    state.is_shared |= overlaps;
    state.began = now();
    scope->requests += requests->count;
}

static void join_request(void)
{
    state.serves = true;
    struct pool_scope *scope = watched_scope();
    if (scope && state.stage == STAGE_IDLE)
        restart(scope, STAGE_SERVING);
    state.stage = scope ? STAGE_SERVING : state.stage;
}

static void on_resumed(uint64_t exchange)
{
    (void)exchange;
    join_request();
}

static void on_answered(uint64_t exchange, bool begins)
{
    (void)exchange, (void)begins;
    join_request();
}

static void on_waiting(enum tap_wait wait)
{
    struct pool_scope *scope = watched_scope();
    if (!scope)
        return;
    if (state.stage == STAGE_SERVING) {
        size_t open = open_on_thread();
        if (open > 0 && wait == TAP_WAIT_THREAD)
            return;
        if (open == 0 || state.is_shared)
            restart(scope, open == 0 ? STAGE_READY : STAGE_SERVING);
        state.is_shared = open > 1;
    } else if (state.stage == STAGE_READY) {
        if (!may_be_helping() && !state.has_accepted && is_used(scope))
            restart(scope, state.serves ? STAGE_READY : STAGE_IDLE);
    } else if (is_used(scope) && now() - state.began > BACKGROUND_SCOPE_MAX) {
        restart(scope, STAGE_IDLE);
    }
}

/* A timer, or a descriptor that is not served, has woken the thread for no request. */
static void leave_readiness(void)
{
    struct pool_scope *scope = state.stage == STAGE_READY ? watched_scope() : NULL;
    if (scope && !may_be_helping() && !state.has_accepted)
        restart(scope, STAGE_IDLE);
}

static void on_woken(bool timed_out)
{
    struct pool_scope *scope = state.serves && !timed_out ? watched_scope() : NULL;
    if (scope && state.stage == STAGE_IDLE)
        restart(scope, STAGE_READY);
    state.has_accepted &= !timed_out;
    if (timed_out || !state.serves)
        leave_readiness();
}

static void on_read(const struct transfer *transfer, enum role role)
{
    (void)transfer;
    if (role != ROLE_FILE)
        leave_readiness();
}

static void on_accepted(void)
{
    state.has_accepted = state.serves;
}

void boundary_start(enum tap_needs needs, bool has_limit)
{
    static struct tap_listener listener = {.arrived = on_arrived,
                                           .resumed = on_resumed,
                                           .answered = on_answered,
                                           .read = on_read,
                                           .accepted = on_accepted,
                                           .waiting = on_waiting,
                                           .woken = on_woken,
                                           .leads = true};
    started = now();
    keeps_requests_whole = has_limit;
    auto_state.name = name_scope;
    tap_listen(&listener, needs | TAP_INPUT);
}

void boundary_skip_start_up(void)
{
    has_served = true;
}

void boundary_exit(void)
{
    struct pool_scope *scope = auto_scope();
    if (scope && scope->watched && scope->state == SCOPE_OPEN)
        restart(scope, STAGE_IDLE);
}

/* A worker that is forked to take another's place has a start-up of its own. */
void boundary_after_fork(void)
{
    if (auto_state.name && !load_relaxed(&has_served))
        started = now();
}
