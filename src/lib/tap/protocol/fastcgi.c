/*
 * FastCGI: records with a header of 8 bytes. A request's variables are a stream of their own, cut
 * anywhere into PARAMS records, and ended by an empty one.
 */
#include "tap/protocol/protocol.h"

enum fastcgi_state {
    HEADER,
    VARIABLES
};

enum field {
    NAME_LENGTH,
    VALUE_LENGTH,
    NAME,
    VALUE
};

enum {
    VERSION = 1,
    HEADER_SIZE = 8,
    BEGIN_REQUEST = 1,
    PARAMS = 4,
    TYPE_MAX = 11,
    LONG_LENGTH = 0x80 /* in a length's first byte: it has four */
};

/* False while more of it is to come. */
static bool take_length(struct parser *parser, uint32_t *length, unsigned char byte)
{
    if (parser->cgi.length_bytes > 0) {
        *length = *length << 8 | byte;
        return --parser->cgi.length_bytes == 0;
    }
    *length = byte & (LONG_LENGTH - 1);
    parser->cgi.length_bytes = byte & LONG_LENGTH ? 3 : 0;
    return parser->cgi.length_bytes == 0;
}

static void take_variable(struct parser *parser, char c)
{
    struct cgi_reader *reader = &parser->cgi.variables;
    uint8_t *field = &parser->cgi.field;
    if (*field == NAME_LENGTH) {
        *field += take_length(parser, &parser->cgi.name, (unsigned char)c);
    } else if (*field == VALUE_LENGTH) {
        *field += take_length(parser, &parser->cgi.value, (unsigned char)c);
    } else if (*field == NAME) {
        cgi_take_name(reader, c);
        parser->cgi.name--;
    } else {
        cgi_take_value(reader, &parser->label, c);
        parser->cgi.value--;
    }
    if (*field == NAME && parser->cgi.name == 0) {
        *field = VALUE;
        if (!cgi_begin_value(reader)) {
            uint32_t passed = (uint32_t)min_size(parser->cgi.value, parser->cgi.content);
            parser->cgi.value -= passed;
            parser->cgi.content -= passed;
            parser->skip = passed;
        }
    }
    if (*field == VALUE && parser->cgi.value == 0) {
        cgi_end_value(reader, &parser->label);
        *field = NAME_LENGTH;
    }
}

static enum parse_result end_header(struct parser *parser)
{
    uint64_t header = parser->number;
    unsigned type = header >> 48 & UINT8_MAX;
    parser->cgi.content = header >> 16 & UINT16_MAX;
    parser->cgi.padding = header >> 8 & UINT8_MAX;
    if (header >> 56 != VERSION || type == 0 || type > TYPE_MAX)
        return PARSE_LOST;
    if (type == PARAMS && parser->cgi.content > 0)
        return parser_enter(parser, VARIABLES);
    parser->skip = parser->cgi.content + parser->cgi.padding;
    parser_enter(parser, HEADER);
    if (type == PARAMS)
        cgi_finish(&parser->cgi.variables, &parser->label);
    if (type == PARAMS || type == BEGIN_REQUEST) {
        parser->cgi.variables = (struct cgi_reader){0};
        parser->cgi.field = parser->cgi.length_bytes = 0;
    }
    parser->sure |= type == PARAMS;
    return type == PARAMS ? PARSE_REQUEST : PARSE_MORE;
}

static enum parse_result take(struct parser *parser, char c)
{
    if (parser->state == HEADER)
        return parser_big_endian(parser, c, HEADER_SIZE) ? end_header(parser) : PARSE_MORE;
    parser->cgi.content--;
    take_variable(parser, c);
    if (parser->cgi.content > 0)
        return PARSE_MORE;
    parser->skip += parser->cgi.padding;
    return parser_enter(parser, HEADER);
}

/* The body of BEGIN_REQUEST has 8 bytes. */
static bool recognises(struct slice head)
{
    return head.length >= HEADER_SIZE && head.start[0] == VERSION &&
           head.start[1] == BEGIN_REQUEST && head.start[4] == 0 && head.start[5] == 8;
}

const struct protocol protocol_fastcgi = {.is_web = true, .recognises = recognises, .take = take};
