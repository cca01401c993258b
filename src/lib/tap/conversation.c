#include "tap/conversation.h"

#include <string.h>

#include "common/sys/clock.h"
#include "tap/tls.h"

/* More than this after an unanswered read, in a protocol that we do not know, is a new request. */
#define UNANSWERED_MAX SECOND

enum {
    TLS_HANDSHAKE = 0x16,
    TLS_DATA = 0x17,
    TLS_MAJOR_VERSION = 3
};

/* One read, as it is being worked out. */
struct attempt {
    struct connection *connection;
    enum tap_needs needs;
    uint64_t now;
    struct reading reading;
};

static struct slice head_of(const struct transfer *transfer, char buffer[PROTOCOL_HEAD])
{
    size_t wanted = transfer->parts ? min_size(transfer->size, PROTOCOL_HEAD) : 0;
    if (wanted > 0 && transfer->parts->iov_len >= wanted)
        return (struct slice){transfer->parts->iov_base, wanted};
    size_t length = 0;
    for (const struct iovec *part = transfer->parts; length < wanted; part++)
        for (size_t i = 0; i < part->iov_len && length < wanted; i++)
            buffer[length++] = ((const char *)part->iov_base)[i];
    return (struct slice){buffer, length};
}

static uint64_t now_of(struct attempt *attempt)
{
    return attempt->now ? attempt->now : (attempt->now = moment_now());
}

static bool wants_label(const struct protocol *protocol, enum tap_needs needs)
{
    return needs & TAP_ALL_LABELS || (protocol->is_web && needs & TAP_WEB_LABELS);
}

static void add_request(struct attempt *attempt, const struct protocol *protocol,
                        struct slice label)
{
    struct connection *connection = attempt->connection;
    struct arrived_requests *requests = &attempt->reading.requests;
    bool is_first = requests->count++ == 0;
    /* Their answers went unseen, or several at once. */
    if (is_first) {
        exchange_end_all(connection, now_of(attempt));
        connection->answered = 0;
    }
    struct exchange *last = connection->oldest ? exchange_numbered(connection->newest) : NULL;
    if (last && (!protocol || protocol->answers_together)) {
        if (last->label.length == label.length &&
            memcmp(last->label.bytes, label.start, label.length) == 0) {
            last->count++;
            return;
        }
        struct exchange *first = exchange_numbered(connection->oldest);
        (first ? first : last)->is_batched = true;
    }
    uint64_t number = exchange_open(connection, label, now_of(attempt))->number;
    if (is_first)
        requests->first = number;
}

static void add_parsed(struct attempt *attempt)
{
    const struct protocol *protocol = attempt->connection->protocol;
    struct wire_label label = attempt->connection->parser.label;
    if (protocol->is_unreadable || !wants_label(protocol, attempt->needs)) {
        attempt->reading.unreadable = protocol->unlabelled;
        label.length = 0;
    } else if (protocol->is_web) {
        url_fold_crowded(&label);
    }
    add_request(attempt, protocol, wire_label_text(&label));
}

/* Gives PARSE_MORE if the protocol holds. */
static enum parse_result parse(struct attempt *attempt, const struct transfer *transfer)
{
    struct connection *connection = attempt->connection;
    if (!transfer->parts)
        return parser_pass(&connection->parser, transfer->size) ? PARSE_MORE : PARSE_LOST;
    size_t left = transfer->size;
    for (const struct iovec *part = transfer->parts; left > 0; part++) {
        struct slice input = {part->iov_base, min_size(part->iov_len, left)};
        left -= input.length;
        while (input.length > 0) {
            enum parse_result result =
                parser_run(connection->protocol, &connection->parser, &input);
            if (result == PARSE_REQUEST)
                add_parsed(attempt);
            else if (result != PARSE_MORE)
                return result;
        }
    }
    return PARSE_MORE;
}

/* A filter's input, or a pipe, may hold any text, and only HTTP cannot be mistaken for it. */
static bool may_try(const struct connection *connection, const struct protocol *protocol,
                    bool follows_answer)
{
    enum role role = connection_role(connection);
    if (connection->unparsed || role == ROLE_DATAGRAMS)
        return false;
    if (protocol->is_unreadable)
        return role != ROLE_INPUT;
    if (!follows_answer || connection->encrypted)
        return false;
    if (connection->known)
        return protocol == connection->known;
    /* A client could take Redis's answers for commands, but only MySQL's server speaks first. */
    return role == ROLE_SERVED || protocol == &protocol_http ||
           (role == ROLE_PAIR && (!connection->wrote_first || protocol == &protocol_mysql));
}

/* False if no protocol takes it. */
static bool parse_somehow(struct attempt *attempt, const struct transfer *transfer,
                          struct slice head, bool follows_answer)
{
    struct connection *connection = attempt->connection;
    for (const struct protocol *next = NULL;;) {
        if (connection->protocol) {
            enum parse_result result = parse(attempt, transfer);
            if (connection->parser.sure)
                connection->known = connection->protocol;
            if (result == PARSE_MORE)
                return true;
            connection->protocol = NULL;
            connection->unparsed |= result == PARSE_ENDED;
        }
        if (attempt->reading.requests.count > 0 || head.length == 0)
            return attempt->reading.requests.count > 0;
        do
            next = protocol_after(next);
        while (next && !(may_try(connection, next, follows_answer) && next->recognises(head)));
        if (!(connection->protocol = next))
            return false;
        parser_start(&connection->parser);
        if (next->is_unreadable)
            attempt->reading.unreadable = next->unlabelled;
    }
}

static bool begins_tls(struct slice head)
{
    return head.length > 1 && head.start[0] == TLS_HANDSHAKE && head.start[1] == TLS_MAJOR_VERSION;
}

/* Records count only where their plain text is not heard. */
static bool is_encrypted_request(struct attempt *attempt, struct slice head)
{
    bool is_data = attempt->connection->encrypted != TLS_GREETED && head.length > 0 &&
                   head.start[0] == TLS_DATA;
    bool is_undecided = attempt->needs & TAP_EXCHANGES && tls_hearing == TLS_UNDECIDED;
    attempt->connection->encrypted = is_data && is_undecided ? TLS_ASKED : TLS_READY;
    return is_data && !is_undecided && tls_hearing != TLS_HEARD;
}

/* How many requests a read is, if we cannot parse it. */
static size_t count_unparsed(struct attempt *attempt, const struct transfer *transfer,
                             struct slice head, bool follows_answer)
{
    struct connection *connection = attempt->connection;
    enum role role = connection_role(connection);
    if (role == ROLE_DATAGRAMS)
        return max_size(transfer->datagrams, 1);
    if (role == ROLE_PIPE)
        return 0;
    if (role == ROLE_INPUT)
        return attempt->needs & TAP_INPUT ? 1 : 0;
    if (!connection->encrypted && begins_tls(head)) {
        connection->encrypted = TLS_GREETED;
        attempt->reading.begins_tls = true;
        return 0;
    }
    if (role != ROLE_SERVED)
        return 0;
    if (connection->encrypted)
        return follows_answer && is_encrypted_request(attempt, head);
    return follows_answer;
}

static bool has_waited_long(struct attempt *attempt)
{
    const struct connection *connection = attempt->connection;
    const struct exchange *open = exchange_numbered(connection->oldest);
    return open && !connection->encrypted && now_of(attempt) - open->began > UNANSWERED_MAX;
}

struct reading conversation_read(struct connection *connection, const struct transfer *transfer,
                                 enum tap_needs needs)
{
    char buffer[PROTOCOL_HEAD];
    struct slice head = head_of(transfer, buffer);
    bool follows_answer = !load_relaxed(&connection->asking);
    store_relaxed(&connection->asking, true);
    struct attempt attempt = {.connection = connection, .needs = needs};
    struct arrived_requests *requests = &attempt.reading.requests;
    requests->role = connection_role(connection);
    requests->buffer = transfer->parts ? transfer->parts->iov_base : NULL;
    if (!(needs & TAP_EXCHANGES)) {
        requests->count = count_unparsed(&attempt, transfer, head, follows_answer);
        return attempt.reading;
    }
    lock_take(&exchanges_lock);
    /* A parser that was not sure may have taken the start of the request. */
    bool is_uncounted = connection->protocol && !connection->known && !connection->oldest;
    if (!parse_somehow(&attempt, transfer, head, follows_answer)) {
        size_t count = count_unparsed(&attempt, transfer, head,
                                      follows_answer || is_uncounted || has_waited_long(&attempt));
        for (size_t i = 0; i < count; i++)
            add_request(&attempt, NULL, slice_of(""));
    }
    /* It has had its chance, and from now on costs no lock. */
    if (requests->role == ROLE_PIPE && !connection->protocol && !connection->known) {
        connection->unparsed = false;
        store_relaxed(&connection->role, ROLE_OTHER);
    }
    if (requests->count == 0 && connection->oldest)
        attempt.reading.resumed = connection->newest;
    lock_drop(&exchanges_lock);
    return attempt.reading;
}

/* An answer to what no parser was sure of shows that it was a request in some other protocol. */
static bool shows_request(struct connection *connection)
{
    enum role role = connection_role(connection);
    if (connection->encrypted == TLS_ASKED) {
        connection->encrypted = TLS_READY;
        atomic_compare_exchange_strong(&tls_hearing, &(uint8_t){TLS_UNDECIDED}, TLS_UNHEARD);
        return tls_hearing == TLS_UNHEARD;
    }
    if (connection->oldest || connection->known || connection->encrypted ||
        !(role == ROLE_PAIR ? !connection->wrote_first
                            : role == ROLE_SERVED && connection->protocol))
        return false;
    connection->unparsed |= connection->protocol != NULL;
    connection->protocol = NULL;
    store_relaxed(&connection->role, ROLE_SERVED);
    return true;
}

static const char *why_unlabelled(const struct connection *connection)
{
    enum role role = connection_role(connection);
    if (connection->encrypted)
        return TLS_UNLABELLED;
    return connection->protocol || role == ROLE_INPUT ? NULL

           : role == ROLE_DATAGRAMS ? "datagrams, as DNS's do, have no label"
                                    : "a protocol that poolscope does not know have no label";
}

struct writing conversation_write(struct connection *connection, const struct transfer *transfer)
{
    struct writing writing = {0};
    char buffer[PROTOCOL_HEAD];
    bool was_asking = load_relaxed(&connection->asking);
    store_relaxed(&connection->asking, false);
    lock_take(&exchanges_lock);
    if (was_asking && shows_request(connection))
        writing.late = (struct arrived_requests){
            .first = exchange_open(connection, slice_of(""), moment_now())->number,
            .count = 1,
            .role = ROLE_SERVED};
    const struct protocol *protocol = connection->protocol;
    writing.begins =
        connection->oldest && (!protocol || !protocol->answers ||
                               protocol->answers(&connection->parser, head_of(transfer, buffer)));
    writing.exchange = writing.begins ? connection->oldest : connection->answered;
    struct exchange *exchange = exchange_numbered(writing.exchange);
    if (!exchange)
        writing.exchange = 0;
    else if (!writing.begins)
        exchange->ended = moment_now();
    if (writing.begins)
        writing.unreadable = why_unlabelled(connection);
    lock_drop(&exchanges_lock);
    return writing;
}

void conversation_answered(struct connection *connection)
{
    lock_take(&exchanges_lock);
    connection->answered = connection->oldest;
    if (connection->protocol && !connection->protocol->answers_together)
        exchange_end_oldest(connection, moment_now());
    else
        exchange_end_all(connection, moment_now());
    lock_drop(&exchanges_lock);
}

void conversation_reset(struct connection *connection, enum role role)
{
    /* Nothing under the lock is set for a descriptor that is never parsed. */
    if (connection_role(connection) >= ROLE_PIPE) {
        lock_take(&exchanges_lock);
        struct exchange *last = exchange_numbered(connection->newest);
        if (connection->oldest)
            exchange_end_all(connection, moment_now());
        if (last)
            last->is_closed = true;
        connection->newest = connection->answered = 0;
        connection->protocol = connection->known = NULL;
        connection->unparsed = false;
        lock_drop(&exchanges_lock);
    }
    store_relaxed(&connection->blocks, 0);
    store_relaxed(&connection->asking, false);
    store_relaxed(&connection->wrote_first, false);
    store_relaxed(&connection->encrypted, TLS_NONE);
    store_relaxed(&connection->role, (uint8_t)role);
}
