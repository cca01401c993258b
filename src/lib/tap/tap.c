#include "tap/tap.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/sys/clock.h"
#include "intercept/intercept.h"
#include "scope/mode.h"
#include "sys/say.h"
#include "tap/conversation.h"
#include "tap/tls.h"

enum {
    RELAY_FRAME_MAX = 128 /* from a transfer, which is in the frame of a relay, to its caller */
};

THREAD_LOCAL uintptr_t tap_read_position;

/* They only grow. */
static _Atomic(struct tap_listener *) listeners;
static _Atomic unsigned all_needs;

#define TELL(function, ...)                                                        \
    do {                                                                           \
        for (const struct tap_listener *each = listeners; each; each = each->next) \
            if (each->function)                                                    \
                each->function(__VA_ARGS__);                                       \
    } while (0)

/* A signal handler that interrupts our own code goes unseen. */
#define UNLESS_BUSY(call)      \
    do {                       \
        if (!mode.busy) {      \
            int saved = errno; \
            mode_set_busy();   \
            call;              \
            mode_clear_busy(); \
            errno = saved;     \
        }                      \
    } while (0)

static bool needs(enum tap_needs need)
{
    return load_relaxed(&all_needs) & need;
}

/* ---- Reads and writes ---- */

static struct connection *connection_of(const struct transfer *transfer)
{
    if (!transfer->session)
        return connection_of_descriptor(transfer->fd, true);
    struct connection *connection = connection_place_of_session(transfer->session);
    if (connection && load_relaxed(&connection->session) != ~(uintptr_t)transfer->session) {
        conversation_reset(connection, tls_is_server(transfer->session) ? ROLE_SERVED : ROLE_OTHER);
        store_relaxed(&connection->session, ~(uintptr_t)transfer->session);
    }
    return connection;
}

static void explain(const char *unreadable)
{
    if (unreadable && needs(TAP_WEB_LABELS | TAP_ALL_LABELS))
        TELL(unreadable, unreadable);
}

static void on_read(const struct transfer *transfer)
{
    struct connection *connection = connection_of(transfer);
    if (!connection)
        return;
    if (connection_role(connection) == ROLE_UNKNOWN)
        store_relaxed(&connection->role, (uint8_t)connection_classify(connection, transfer->fd));
    enum role role = connection_role(connection);
    struct reading reading = {0};
    if (role >= ROLE_PIPE)
        reading = conversation_read(connection, transfer, load_relaxed(&all_needs));
    if (role == ROLE_SERVED && transfer->session && load_relaxed(&tls_hearing) != TLS_HEARD)
        tls_hearing = TLS_HEARD;
    if (reading.begins_tls && needs(TAP_EXCHANGES) && !tls_follow())
        reading.unreadable = TLS_UNLABELLED;
    explain(reading.unreadable);
    if (reading.requests.count > 0)
        TELL(arrived, &reading.requests);
    else if (reading.resumed)
        TELL(resumed, reading.resumed);
    bool is_request = reading.requests.count > 0 || reading.resumed;
    if (is_request)
        tap_read_position = exchanges_open() > 1 ? (uintptr_t)transfer + RELAY_FRAME_MAX : 0;
    if (role == ROLE_INPUT || (!is_request && role < ROLE_SERVED))
        TELL(read, transfer, role);
}

void tap_read(const struct transfer *transfer)
{
    if (connection_role_of(transfer->fd) != ROLE_FILE || needs(TAP_FILES))
        UNLESS_BUSY(on_read(transfer));
}

static void on_answer(struct connection *connection, const struct transfer *transfer)
{
    struct writing writing = conversation_write(connection, transfer);
    if (writing.late.count > 0)
        TELL(arrived, &writing.late);
    explain(writing.unreadable);
    if (writing.exchange) {
        tap_read_position = 0;
        TELL(answered, writing.exchange, writing.begins);
    }
    if (writing.begins)
        conversation_answered(connection);
}

static void on_write(const struct transfer *transfer)
{
    struct connection *connection = connection_of(transfer);
    if (!connection)
        return;
    enum role role = connection_role(connection);
    if (role == ROLE_UNKNOWN)
        store_relaxed(&connection->wrote_first, true);
    if (role < ROLE_SERVED && needs(TAP_FILES))
        TELL(wrote, transfer);
    /* A program that inetd starts answers on another descriptor than it reads. */
    if (transfer->fd == STDOUT_FILENO && role == ROLE_UNKNOWN) {
        connection -= STDOUT_FILENO - STDIN_FILENO;
        role = connection_role(connection);
    }
    if (role < ROLE_PIPE || (role == ROLE_INPUT && !connection->protocol))
        return;
    if (needs(TAP_EXCHANGES))
        on_answer(connection, transfer);
    else if (atomic_exchange_explicit(&connection->asking, false, memory_order_relaxed) &&
             role == ROLE_PAIR && !connection->wrote_first)
        store_relaxed(&connection->role, ROLE_SERVED);
}

void tap_wrote(const struct transfer *transfer)
{
    UNLESS_BUSY(on_write(transfer));
}

/* ---- Descriptors ---- */

static void on_opened(int fd, enum role role)
{
    struct connection *connection = connection_of_descriptor(fd, role != ROLE_UNKNOWN);
    if (connection)
        conversation_reset(connection, role);
    if (connection && needs(TAP_FILES))
        TELL(closed, fd);
    /* One SSL_read may do the handshake and read the request, so the hello is late for the first.
     */
    if (role == ROLE_SERVED && needs(TAP_EXCHANGES))
        ONCE(tls_follow());
    if (role == ROLE_SERVED)
        TELL(accepted, );
}

void tap_opened(int fd, enum role role)
{
    UNLESS_BUSY(on_opened(fd, role));
}

void tap_closing(int fd)
{
    const struct connection *connection = connection_of_descriptor(fd, false);
    if (connection && (connection_role(connection) || load_relaxed(&connection->wrote_first)))
        tap_opened(fd, ROLE_UNKNOWN);
}

static void on_session_ending(const void *session)
{
    struct connection *connection = connection_place_of_session(session);
    if (connection && load_relaxed(&connection->session) == ~(uintptr_t)session) {
        conversation_reset(connection, ROLE_UNKNOWN);
        store_relaxed(&connection->session, 0);
    }
}

void tap_session_ending(const void *session)
{
    UNLESS_BUSY(on_session_ending(session));
}

/* ---- Waits ---- */

static void on_waiting(enum tap_wait wait)
{
    tap_read_position = 0;
    if (exchanges_open() > 0 && wait != TAP_WAIT_THREAD) {
        lock_take(&exchanges_lock);
        exchange_end_unanswerable(moment_now(), wait == TAP_WAIT_EVENTS);
        lock_drop(&exchanges_lock);
    }
    TELL(waiting, wait);
}

void tap_waiting(enum tap_wait wait)
{
    if (needs(TAP_EXCHANGES))
        UNLESS_BUSY(on_waiting(wait));
}

void tap_woken(bool timed_out)
{
    UNLESS_BUSY(TELL(woken, timed_out));
}

/* Servers try a read that does not block before they have cleaned up after the last request. */
void tap_before_read(int fd, int flags)
{
    struct connection *connection =
        needs(TAP_EXCHANGES) ? connection_of_descriptor(fd, false) : NULL;
    enum role role = connection ? connection_role(connection) : ROLE_UNKNOWN;
    if (role >= ROLE_INPUT && (role != ROLE_SERVED || !load_relaxed(&connection->asking)) &&
        !(flags & MSG_DONTWAIT) && connection_blocks(connection, fd))
        tap_waiting(TAP_WAIT_ONE);
}

void tap_returned(void)
{
    if (!mode.busy)
        tap_read_position = 0;
    UNLESS_BUSY(TELL(returned, ));
}

/* ---- The process ---- */

static void on_ended(const struct exchange *exchange)
{
    TELL(ended, exchange);
}

static bool rebind(enum tap_needs wanted)
{
    bool all = intercept_start(INTERCEPT_IO);
    all &= intercept_start(INTERCEPT_REDIRECTS);
    all &= intercept_start(INTERCEPT_STDIO);
    all &= intercept_start(INTERCEPT_SCANS);
    if (wanted & TAP_EXCHANGES) {
        all &= intercept_start(INTERCEPT_WAITS);
        tls_follow();
    }
    return all;
}

void tap_listen(struct tap_listener *listener, enum tap_needs wanted)
{
    if (wanted & TAP_EXCHANGES && !exchanges_start(on_ended)) {
        ONCE(say("requests are not followed or labelled: there is no memory for it"));
        wanted &= ~(unsigned)TAP_EXCHANGES;
    }
    _Atomic(struct tap_listener *) *link = &listeners;
    while (*link && *link != listener)
        link = &(*link)->next;
    if (!*link) {
        link = listener->leads ? &listeners : link;
        listener->next = *link;
        *link = listener;
    }
    all_needs |= wanted;
    if (!rebind(wanted))
        ONCE(say_aside("requests may be missed: a module's tables cannot be written"));
}
