#include "profile/http/exchange.h"

#include <string.h>
#include <sys/stat.h>

#include "common/sys/clock.h"
#include "profile/http/http_parse.h"
#include "profile/pause.h"
#include "profile/records/label_table.h"
#include "profile/records/recorder.h"
#include "scope/mode.h"
#include "sys/index.h"
#include "sys/say.h"

enum {
    SLOT_BITS = 14, /* for descriptors, and as many again for sessions */
    LINES_MAX = 1024,
    RECENT_MAX = 16
};

/* Lines are numbered from 1, and a new one takes the place of the oldest. */
struct http_request {
    uint64_t number;
    uint64_t next;    /* on its connection */
    uint64_t counted; /* bits that stand for names: it is among this one's requests */
    uint64_t served;  /* and a scope of this one has been given it */
    bool answered, closed;
    uint8_t length;
    char label[PROFILE_LABEL_MAX + 1];
};

/* A new connection takes over its slot from any other. */
struct connection {
    _Atomic exchange_key key;
    uint64_t oldest, newest; /* its open lines */
    bool vetted;             /* it is no file */
    bool formal;             /* its answers have a status line */
    struct http_parser parser;
};

/* Under `lock`. */
static struct lock lock;
static struct tables {
    struct connection connections[2 << SLOT_BITS];
    struct http_request lines[LINES_MAX];
} * tables;
static uint64_t line_count;
static uint64_t parents_lines; /* as many as were read before this process was forked */

static THREAD_LOCAL struct {
    uint64_t line;              /* the last that it read or served */
    uint16_t slots[RECENT_MAX]; /* the connections that it has read lines from, the latest last */
    uint8_t count;
} recent;

bool exchange_start(void)
{
    return (tables = os_map(sizeof *tables)) != NULL;
}

static struct connection *slot_of(exchange_key key)
{
    size_t slots = (size_t)1 << SLOT_BITS;
    return &tables->connections[key <= INT32_MAX ? key % slots : slots + hash_bits(key, SLOT_BITS)];
}

bool exchange_knows(exchange_key key)
{
    return key && load_relaxed(&slot_of(key)->key) == key;
}

/* NULL if there is none, or it has been overwritten. */
static struct http_request *line_numbered(uint64_t number)
{
    struct http_request *line = &tables->lines[number % LINES_MAX];
    return number && line->number == number ? line : NULL;
}

static uint64_t handler_bit(const char *name)
{
    return UINT64_C(1) << hash_bits(index_hash_text(0, name), 6);
}

/* ---- Lines and scopes ---- */

/* For a line that may never have a part of its own. */
static void count_alone(const struct handler_entry *name, struct http_request *line)
{
    if (!name)
        return;
    struct part part = {0};
    part_label(&part, LABEL_HTTP, (struct slice){line->label, line->length});
    label_table_add(name, part.label, part.cut ? PROFILE_LABEL_CUT : 0,
                    &(struct profile_figures){.requests = 1});
    line->counted |= handler_bit(name->record->text);
}

/* A request that is over before any scope has met it is still one of its label's. */
static void count_if_missed(struct http_request *line)
{
    if (!line->counted && line->number > parents_lines && !pause_is_on())
        count_alone(handler_busiest(), line);
}

static void give(struct request *request, struct http_request *line, bool guessed)
{
    struct part *part = &request->part;
    uint64_t bit = handler_bit(request->text);
    bool counted = line->counted & bit;
    line->counted |= bit;
    if (part->source > LABEL_HTTP)
        return;
    part_label(part, LABEL_HTTP, (struct slice){line->label, line->length});
    part->exchange = recent.line = line->number;
    part->guessed = guessed;
    part->counted = counted;
    line->served |= bit;
}

/* A wrong guess leaves its line for the scope that does serve it. */
static void take_back(const struct request *request)
{
    struct http_request *line = line_numbered(request->part.exchange);
    if (line && !request->part.counted) {
        line->counted &= ~handler_bit(request->text);
        line->served &= ~handler_bit(request->text);
        if (line->answered)
            count_if_missed(line);
    }
}

/* The oldest request that has arrived whole, or else the latest that has not. */
static struct http_request *unserved_line(uint64_t bit)
{
    struct http_request *found = NULL;
    for (size_t i = 0; i < recent.count; i++) {
        const struct connection *connection = &tables->connections[recent.slots[i]];
        struct http_request *line = line_numbered(connection->oldest);
        while (line && line->served & bit)
            line = line_numbered(line->next);
        if (line && (line->next || !http_parse_is_within(&connection->parser)))
            return line;
        found = line ? line : found;
    }
    return found;
}

void exchange_begin(struct request *request)
{
    if (!recent.line)
        return;
    lock_take(&lock);
    struct http_request *line = unserved_line(handler_bit(request->text));
    struct http_request *last = line_numbered(recent.line);
    if (!line && last && !last->closed && (!last->answered || !last->served))
        line = last;
    if (line)
        give(request, line, true);
    lock_drop(&lock);
}

static void serve_own_line(struct request *request, struct http_request *line)
{
    /* What an --each scope did before was the last request's. Another began for this one. */
    const struct part *part = &request->part;
    if (part->exchange && (!part->guessed || !part->counted || mode.current->kind == SCOPE_EACH))
        part_split(request);
    request->part.began = moment_now();
    give(request, line, false);
}

/* ---- Connections ---- */

/* Moves it to the end, and forgets those with nothing open. */
static void note_recent(const struct connection *connection)
{
    size_t count = 0;
    for (size_t i = recent.count == RECENT_MAX; i < recent.count; i++) {
        const struct connection *other = &tables->connections[recent.slots[i]];
        if (other != connection && other->oldest)
            recent.slots[count++] = recent.slots[i];
    }
    recent.slots[count++] = (uint16_t)(connection - tables->connections);
    recent.count = (uint8_t)count;
}

static void finish_oldest(struct connection *connection)
{
    struct http_request *line = line_numbered(connection->oldest);
    connection->oldest = line ? line->next : 0;
    if (line) {
        line->answered = true;
        count_if_missed(line);
    }
}

static struct http_request *add_line(struct connection *connection, struct slice label)
{
    struct http_request *previous = connection->oldest ? line_numbered(connection->newest) : NULL;
    struct http_request *line = &tables->lines[++line_count % LINES_MAX];
    if (!line->answered)
        count_if_missed(line);
    if (previous)
        previous->next = line_count;
    else
        connection->oldest = line_count;
    *line = (struct http_request){.number = line_count, .length = (uint8_t)label.length};
    memcpy(line->label, label.start, label.length);
    connection->newest = line_count;
    return line;
}

static void take_line(struct connection *connection, struct slice label, bool first_in_read)
{
    /* Their answers went unseen, or several at once. */
    for (const struct http_request *old;
         first_in_read && connection->oldest &&
         (!(old = line_numbered(connection->oldest)) || old->counted);)
        finish_oldest(connection);
    struct http_request *line = add_line(connection, label);
    struct request *request = request_of(mode.current);
    if (first_in_read)
        recent.line = line->number;
    if (request && first_in_read)
        serve_own_line(request, line);
    else if (request)
        count_alone(request_name(request), line);
}

static void forget(struct connection *connection, exchange_key key)
{
    struct http_request *last = line_numbered(connection->newest);
    while (connection->oldest)
        finish_oldest(connection);
    if (last)
        last->closed = true;
    connection->newest = 0;
    connection->vetted = connection->formal = false;
    connection->parser = (struct http_parser){0};
    store_relaxed(&connection->key, key);
}

/* A log or a page may hold request lines too. Standard input may stand for a client. */
static bool is_file(int fd)
{
    struct stat status;
    return fd > 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
}

void exchange_read(exchange_key key, struct slice bytes, int file)
{
    struct connection *connection = slot_of(key);
    lock_take(&lock);
    if (!exchange_knows(key))
        forget(connection, key);
    http_parse_resume(&connection->parser);
    bool first = true;
    for (struct slice label; (label = http_parse(&connection->parser, &bytes)).length;
         first = false) {
        if (!connection->vetted && is_file(file)) {
            forget(connection, 0);
            break;
        }
        connection->vetted = true;
        if (!pause_is_on())
            take_line(connection, label, first);
    }
    if (connection->oldest)
        note_recent(connection);
    lock_drop(&lock);
}

static void answer(struct request *request, struct http_request *line)
{
    const struct part *part = &request->part;
    if (part->exchange != line->number && (!part->exchange || part->guessed)) {
        take_back(request);
        give(request, line, false);
    } else if (part->exchange != line->number && !(line->counted & handler_bit(request->text))) {
        part_split(request);
        give(request, line, false);
    }
    if (part->exchange != line->number)
        return;
    request->part.guessed = false;
    /* The next in a pipeline is served by the rest of this scope, or else by the next scope. */
    struct http_request *next = line_numbered(line->next);
    if (next) {
        part_split(request);
        give(request, next, true);
        next->served &= ~handler_bit(request->text);
    }
}

static void explain_no_scope(void)
{
    const struct profile_process *record = recorder_process();
    if (record && !(record->flags & PROFILE_HOOKED))
        recorder_note(PROFILE_NOTE_WARNING,
                      "HTTP requests were answered before any scope began, so they have no label; "
                      "name the handler with --around or --each");
}

void exchange_wrote(exchange_key key, struct slice first_bytes)
{
    struct connection *connection = slot_of(key);
    bool status = slice_starts(first_bytes, "HTTP/");
    bool interim = status && slice_starts(first_bytes, "HTTP/1.1 10") &&
                   !slice_starts(first_bytes, "HTTP/1.1 101");
    lock_take(&lock);
    struct http_request *line = exchange_knows(key) ? line_numbered(connection->oldest) : NULL;
    if (line && !interim && (status || !connection->formal)) {
        struct request *request = request_of(mode.current);
        if (request)
            answer(request, line);
        else if (!load_relaxed(&pause_scope_seen))
            ONCE(explain_no_scope());
        connection->formal = status;
        finish_oldest(connection);
    }
    lock_drop(&lock);
}

void exchange_closed(exchange_key key)
{
    lock_take(&lock);
    if (exchange_knows(key))
        forget(slot_of(key), 0);
    lock_drop(&lock);
}

void exchange_after_fork(void)
{
    lock.state = LOCK_FREE;
    parents_lines = line_count;
}
