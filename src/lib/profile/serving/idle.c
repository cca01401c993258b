#include "profile/serving/idle.h"

#include "common/sys/clock.h"
#include "profile/request/request.h"
#include "scope/mode.h"
#include "tap/tap.h"

static THREAD_LOCAL bool serves;
static THREAD_LOCAL uint64_t began; /* the wait; 0 if there is none */

uint64_t idle_since(uint64_t now)
{
    return began ? began : now;
}

/* A wait with a request open is for that request's sake. */
static void on_waiting(enum tap_wait wait)
{
    uint64_t open[EXCHANGES_RECENT_MAX];
    (void)wait;
    bool is_each = request_of(mode.current) && mode.current->kind == SCOPE_EACH;
    if (is_each && !began && serves && exchanges_of_thread(open) == 0)
        began = moment_now();
}

static void on_woken(bool timed_out)
{
    (void)timed_out;
    struct request *request = began ? request_of(mode.current) : NULL;
    if (request)
        request->part.began += moment_now() - max_size(began, request->part.began);
    began = 0;
}

/* The thread's first request may come at the end of a wait that was not timed. */
static void on_arrived(const struct arrived_requests *requests)
{
    (void)requests;
    struct request *request = request_of(mode.current);
    if (request && !serves && mode.current->kind == SCOPE_EACH)
        request->part.began = moment_now();
    serves = true;
    on_woken(false);
}

static void on_read(const struct transfer *transfer, enum role role)
{
    (void)transfer;
    serves |= role == ROLE_INPUT;
    on_woken(false);
}

void idle_start(void)
{
    static struct tap_listener listener = {
        .arrived = on_arrived, .read = on_read, .waiting = on_waiting, .woken = on_woken};
    tap_listen(&listener, TAP_EXCHANGES);
}
