/*
 * PostgreSQL's protocol 3: a letter, a length that counts itself, and the body. A connection's
 * first messages have no letter. A request is a Query, a Bind, or a Parse that no Bind follows.
 */
#include <string.h>

#include "sys/index.h"
#include "tap/protocol/protocol.h"

enum postgresql_state {
    TYPE,
    MESSAGE_LENGTH,
    PORTAL,
    STATEMENT_NAME,
    TEXT
};

enum {
    LENGTH_SIZE = 4,
    MESSAGE_MAX = 1 << 30,
    STARTUP_MAX = 10000
};

#define CLIENT_TYPES "BCDEFHPQSXcdfp"

static enum parse_result end_message(struct parser *parser, enum parse_result result)
{
    parser->skip = parser->sql.left;
    parser_enter(parser, TYPE);
    return result;
}

static enum parse_result end_length(struct parser *parser)
{
    char type = (char)parser->sql.type;
    if (parser->number < LENGTH_SIZE || parser->number > (type ? MESSAGE_MAX : STARTUP_MAX))
        return PARSE_LOST;
    parser->sql.left = (uint32_t)parser->number - LENGTH_SIZE;
    parser->sure |= !type;
    if ((type == 'S' || type == 'H') && parser->sql.prepared) {
        parser->sql.prepared = false;
        wire_label_prefix(&parser->label, slice_of("PREPARE "));
        return end_message(parser, PARSE_REQUEST);
    }
    if (type != 'Q' && type != 'P' && type != 'B')
        return end_message(parser, PARSE_MORE);
    sql_begin(&parser->sql.folder, &parser->label, SQL_POSTGRESQL);
    parser->sql.statement = 0;
    parser->sql.prepared = false;
    return parser_enter(parser, type == 'Q' ? TEXT : type == 'P' ? STATEMENT_NAME : PORTAL);
}

static enum parse_result end_text(struct parser *parser)
{
    sql_finish(&parser->sql.folder, &parser->label);
    if (!parser->sure && !sql_is_plausible(&parser->label))
        return PARSE_LOST;
    parser->sure = true;
    if (parser->sql.type == 'Q')
        return end_message(parser, PARSE_REQUEST);
    sql_remember(parser->serial, parser->sql.statement, &parser->label);
    parser->sql.prepared = true;
    return end_message(parser, PARSE_MORE);
}

static enum parse_result take(struct parser *parser, char c)
{
    if (parser->state == TYPE) {
        if (!strchr(CLIENT_TYPES, c))
            return PARSE_LOST;
        parser->sql.type = (uint8_t)c;
        parser_enter(parser, MESSAGE_LENGTH);
        parser->at = c == '\0'; /* no letter, but the first byte of the length */
        return PARSE_MORE;
    }
    if (parser->state == MESSAGE_LENGTH)
        return parser_big_endian(parser, c, LENGTH_SIZE) ? end_length(parser) : PARSE_MORE;
    if (parser->sql.left-- == 0)
        return PARSE_LOST;
    if (parser->state == TEXT)
        return c && sql_take(&parser->sql.folder, &parser->label, c) ? PARSE_MORE
                                                                     : end_text(parser);
    if (parser->state == PORTAL)
        return c ? PARSE_MORE : parser_enter(parser, STATEMENT_NAME);
    if (c) {
        parser->sql.statement = index_mix(parser->sql.statement, (unsigned char)c);
        return PARSE_MORE;
    }
    if (parser->sql.type == 'P')
        return parser_enter(parser, TEXT);
    sql_recall(parser->serial, parser->sql.statement, &parser->label);
    return end_message(parser, PARSE_REQUEST);
}

/* A start-up message has the version 3, or 1234 to ask for encryption or to cancel. */
static bool recognises(struct slice head)
{
    const unsigned char *bytes = (const unsigned char *)head.start;
    if (head.length < 2 + LENGTH_SIZE || bytes[1] != 0)
        return false;
    unsigned version = (unsigned)bytes[4] << 8 | bytes[5];
    return bytes[0] == 0 ? version == 3 || version == 1234
                         : strchr("QP", bytes[0]) && (bytes[2] || bytes[3] || bytes[4]);
}

const struct protocol protocol_postgresql = {
    .unlabelled = "PostgreSQL's protocol have no label without --label auto",
    .answers_together = true,
    .recognises = recognises,
    .take = take};
