/*
 * MySQL's and MariaDB's protocol: packets with a length of 3 bytes and a sequence number. Each
 * command starts the sequence anew, so the handshake and a file's data are passed over.
 */
#include "tap/protocol/protocol.h"

enum mysql_state {
    HEADER,
    HANDSHAKE,
    COMMAND,
    TEXT,
    STATEMENT_NUMBER,
    ENCRYPTED
};

enum command {
    COM_QUIT = 0x01,
    COM_QUERY = 0x03,
    COM_STMT_PREPARE = 0x16,
    COM_STMT_EXECUTE = 0x17,
    COM_STMT_SEND_LONG_DATA = 0x18,
    COM_STMT_CLOSE = 0x19,
    COM_STMT_FETCH = 0x1c,
    COM_STMT_BULK_EXECUTE = 0xfa
};

enum {
    HEADER_SIZE = 4,
    NUMBER_SIZE = 4,
    TLS_REQUEST_SIZE = 32, /* a handshake that is any longer has a user's name */
    FILLER_START = 9,      /* a handshake has zeros from here */
    FILLER_END = 28,
    HANDSHAKE_MAX = 4096
};

#define LATEST_STATEMENT UINT32_MAX

static const char *const other_commands[] = {
    [0x02] = "COM_INIT_DB",    [0x04] = "COM_FIELD_LIST",  [0x09] = "COM_STATISTICS",
    [0x0e] = "COM_PING",       [0x11] = "COM_CHANGE_USER", [0x12] = "COM_BINLOG_DUMP",
    [0x1a] = "COM_STMT_RESET", [0x1b] = "COM_SET_OPTION",  [0x1f] = "COM_RESET_CONNECTION"};

static enum parse_result end_packet(struct parser *parser, enum parse_result result)
{
    parser->skip = parser->sql.left;
    parser_enter(parser, HEADER);
    return result;
}

static enum parse_result end_header(struct parser *parser)
{
    uint8_t sequence = (uint8_t)(parser->number >> 24);
    bool continues = sequence != 0 || parser->sql.sequence == UINT8_MAX;
    parser->sql.left = parser->number & 0xffffff;
    parser->sql.sequence = sequence;
    if (!continues)
        return parser->sql.left ? parser_enter(parser, COMMAND) : PARSE_LOST;
    if (parser->sure)
        return end_packet(parser, PARSE_MORE);
    return parser->sql.left < TLS_REQUEST_SIZE ? PARSE_LOST : parser_enter(parser, HANDSHAKE);
}

static enum parse_result take_handshake(struct parser *parser, char c)
{
    if (parser->at++ >= FILLER_START && c)
        return PARSE_LOST;
    if (parser->at < FILLER_END)
        return PARSE_MORE;
    parser->sure = true;
    end_packet(parser, PARSE_MORE);
    return parser_enter(parser, FILLER_END + parser->skip == TLS_REQUEST_SIZE ? ENCRYPTED : HEADER);
}

static enum parse_result end_text(struct parser *parser)
{
    sql_finish(&parser->sql.folder, &parser->label);
    if (!parser->sure && !sql_is_plausible(&parser->label))
        return PARSE_LOST;
    parser->sure = true;
    if (parser->sql.type == COM_STMT_PREPARE) {
        sql_remember(parser->serial, LATEST_STATEMENT, &parser->label);
        parser->sql.prepared = true;
        wire_label_prefix(&parser->label, slice_of("PREPARE "));
    }
    return end_packet(parser, PARSE_REQUEST);
}

static enum parse_result take_command(struct parser *parser, uint8_t command)
{
    parser->sql.type = command;
    if (command == COM_QUERY || command == COM_STMT_PREPARE) {
        sql_begin(&parser->sql.folder, &parser->label, SQL_MYSQL);
        return parser->sql.left ? parser_enter(parser, TEXT) : end_text(parser);
    }
    if (!parser->sure)
        return PARSE_LOST;
    if (command == COM_STMT_EXECUTE || command == COM_STMT_FETCH ||
        command == COM_STMT_BULK_EXECUTE)
        return parser->sql.left < NUMBER_SIZE ? PARSE_LOST : parser_enter(parser, STATEMENT_NUMBER);
    /* These get no answer. */
    if (command == COM_QUIT || command == COM_STMT_CLOSE || command == COM_STMT_SEND_LONG_DATA)
        return end_packet(parser, PARSE_MORE);
    if (command >= LENGTH(other_commands) || !other_commands[command])
        return PARSE_LOST;
    wire_label_set(&parser->label, other_commands[command]);
    return end_packet(parser, PARSE_REQUEST);
}

/* Since MySQL 8.0.23 a query may begin with the number of its attributes, a 1, and their values. */
static enum parse_result take_text(struct parser *parser, char c)
{
    parser->at += parser->at < 3;
    if (parser->at == 1)
        parser->number = (unsigned char)c;
    if (parser->at == 2 && c == 1 && parser->number != 0) {
        wire_label_set(&parser->label, "(query with attributes)");
        return parser->sure ? end_packet(parser, PARSE_REQUEST) : PARSE_LOST;
    }
    return sql_take(&parser->sql.folder, &parser->label, c) && parser->sql.left ? PARSE_MORE
                                                                                : end_text(parser);
}

static enum parse_result take(struct parser *parser, char c)
{
    if (parser->state == HEADER)
        return parser_little_endian(parser, c, HEADER_SIZE) ? end_header(parser) : PARSE_MORE;
    if (parser->state == ENCRYPTED)
        return PARSE_LOST;
    parser->sql.left--;
    if (parser->state == HANDSHAKE)
        return take_handshake(parser, c);
    if (parser->state == COMMAND)
        return take_command(parser, (uint8_t)c);
    if (parser->state == TEXT)
        return take_text(parser, c);
    if (!parser_little_endian(parser, c, NUMBER_SIZE))
        return PARSE_MORE;
    sql_recall(parser->serial, parser->number, &parser->label);
    return end_packet(parser, PARSE_REQUEST);
}

/* The client's handshake, or a command. A server may read the header alone. */
static bool recognises(struct slice head)
{
    const unsigned char *bytes = (const unsigned char *)head.start;
    if (head.length < HEADER_SIZE || bytes[2] != 0)
        return false;
    unsigned length = bytes[0] | (unsigned)bytes[1] << 8;
    if (bytes[3] == 0)
        return length > 0;
    return bytes[3] <= 2 && length >= TLS_REQUEST_SIZE && length < HANDSHAKE_MAX;
}

/* The answer to COM_STMT_PREPARE has a 0, and then the statement's number. */
static bool answers(struct parser *parser, struct slice head)
{
    const unsigned char *bytes = (const unsigned char *)head.start;
    if (parser->sql.prepared && head.length > HEADER_SIZE + NUMBER_SIZE &&
        bytes[HEADER_SIZE] == 0) {
        uint64_t number = 0;
        for (size_t i = NUMBER_SIZE; i > 0; i--)
            number = number << 8 | bytes[HEADER_SIZE + i];
        struct wire_label label;
        sql_recall(parser->serial, LATEST_STATEMENT, &label);
        sql_remember(parser->serial, number, &label);
    }
    parser->sql.prepared = false;
    return true;
}

const struct protocol protocol_mysql = {.unlabelled =
                                            "MySQL's protocol have no label without --label auto",
                                        .answers_together = true,
                                        .recognises = recognises,
                                        .take = take,
                                        .answers = answers};
