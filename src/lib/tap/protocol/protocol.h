/*
 * Finds the requests in what a server reads from one connection, and makes a label for each. A
 * parser takes a byte at a time, so it cannot matter how the bytes are cut into reads. It follows
 * the framing, so that no data is taken for a request, and a label holds none of the data.
 *
 * To add a protocol, write a struct protocol, and list it in protocol.c and in tests/fuzz.
 * Callers serialise all of this.
 */
#ifndef TAP_PROTOCOL_PROTOCOL_H
#define TAP_PROTOCOL_PROTOCOL_H

#include "common/compiler.h"
#include "tap/protocol/cgi.h"
#include "tap/protocol/sql.h"

enum {
    PROTOCOL_HEAD = 16 /* the most bytes of a read or a write that `recognises` and `answers` get */
};

enum parse_result {
    PARSE_MORE,
    PARSE_REQUEST, /* `label` is its label */
    PARSE_LOST,    /* this is not the protocol, or not the start of a message */
    PARSE_ENDED    /* the framing is unknown for good, so anything may be data */
};

/* All zero, but for `serial`, is the start of a message. */
struct parser {
    uint64_t serial; /* tells its connection from every other */
    uint64_t skip;   /* bytes to pass over before the next is taken */
    bool skips_line; /* the next byte to be taken is a newline */
    bool sure;       /* of the protocol */
    bool within;     /* the headers of the last request are still arriving */
    uint8_t state;
    uint32_t at;     /* bytes taken in that state */
    uint64_t number; /* that is being read */
    union {
        struct {
            struct url_folder url;
            uint8_t headers; /* which of those that matter the present one may be */
            bool chunked, has_status_lines;
        } http;
        struct {
            struct cgi_reader variables;
            uint32_t content, name, value; /* bytes to come */
            uint8_t padding, field, length_bytes;
        } cgi;
        struct {
            struct sql_folder folder;
            uint32_t left;      /* of the message */
            uint64_t statement; /* the hash of its name, or its number */
            uint8_t type, sequence;
            bool prepared; /* and not yet run, or not yet given its number */
        } sql;
        struct {
            uint32_t arguments, letters; /* to come */
            bool wants_word;             /* for the label */
        } redis;
        struct {
            uint32_t length, stream; /* the second is the newest */
            bool has_headers;
        } frames;
    };
    struct wire_label label;
};

struct protocol {
    const char *unlabelled; /* ends "requests that came by", for when they get no label */
    bool is_web;            /* its labels are a method and a path */
    bool is_unreadable;     /* its requests are counted, and have no label */
    bool answers_together;  /* one write answers all the requests that were read before it */

    /* Whether a message could begin like this. `head` is not empty. */
    bool (*recognises)(struct slice head);
    enum parse_result (*take)(struct parser *, char);

    /* Whether a write that begins like this begins an answer. If NULL, any write does. */
    bool (*answers)(struct parser *, struct slice head);
};

extern HIDDEN const struct protocol protocol_http, protocol_http2, protocol_fastcgi, protocol_uwsgi,
    protocol_postgresql, protocol_mysql, protocol_redis;

/* Goes through them all, from NULL to NULL, in the order in which they are to be tried. */
const struct protocol *protocol_after(const struct protocol *);

void parser_start(struct parser *);

/* Takes bytes off `input`, until there is something to tell or none are left. */
enum parse_result parser_run(const struct protocol *, struct parser *, struct slice *input);

/* For bytes that the program consumed without seeing them. False if they were not mere data. */
bool parser_pass(struct parser *, size_t size);

/* Whether the last request that it found has yet to arrive whole. */
static inline bool parser_is_within(const struct parser *parser)
{
    return parser->within || parser->skip;
}

static inline enum parse_result parser_enter(struct parser *parser, unsigned state)
{
    parser->state = (uint8_t)state;
    parser->at = 0;
    parser->number = 0;
    return PARSE_MORE;
}

/* These add a byte to `number`, and say whether it has `size` bytes now. */
static inline bool parser_big_endian(struct parser *parser, char c, size_t size)
{
    parser->number = parser->number << 8 | (unsigned char)c;
    return ++parser->at == size;
}

static inline bool parser_little_endian(struct parser *parser, char c, size_t size)
{
    parser->number |= (uint64_t)(unsigned char)c << 8 * parser->at;
    return ++parser->at == size;
}

#endif
