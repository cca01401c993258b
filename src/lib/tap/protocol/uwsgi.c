/*
 * uwsgi: a header of 4 bytes with the size of the variables, and then each name and value after its
 * length. The body has no framing of its own, so all is passed over until the answer.
 */
#include "tap/protocol/protocol.h"

enum uwsgi_state {
    HEADER,
    NAME_LENGTH,
    NAME,
    VALUE_LENGTH,
    VALUE
};

enum {
    HEADER_SIZE = 4,
    VARIABLES_MIN = 16
};

static enum parse_result end_value(struct parser *parser)
{
    cgi_end_value(&parser->cgi.variables, &parser->label);
    if (parser->cgi.content > 0)
        return parser_enter(parser, NAME_LENGTH);
    cgi_finish(&parser->cgi.variables, &parser->label);
    parser->skip = UINT64_MAX;
    parser->sure = parser->label.length > 0;
    return parser->sure ? PARSE_REQUEST : PARSE_LOST;
}

static enum parse_result begin_value(struct parser *parser, uint32_t length)
{
    parser->cgi.value = length;
    if (cgi_begin_value(&parser->cgi.variables) && length > 0)
        return parser_enter(parser, VALUE);
    parser->skip = length;
    parser->cgi.content -= length;
    return end_value(parser);
}

static enum parse_result take(struct parser *parser, char c)
{
    if (parser->state == HEADER) {
        if (!parser_little_endian(parser, c, HEADER_SIZE))
            return PARSE_MORE;
        parser->cgi.content = parser->number >> 8 & UINT16_MAX;
        parser->cgi.variables = (struct cgi_reader){0};
        return parser_enter(parser, NAME_LENGTH);
    }
    if (parser->cgi.content-- == 0)
        return PARSE_LOST;
    if (parser->state == NAME) {
        cgi_take_name(&parser->cgi.variables, c);
        return --parser->cgi.name ? PARSE_MORE : parser_enter(parser, VALUE_LENGTH);
    }
    if (parser->state == VALUE) {
        cgi_take_value(&parser->cgi.variables, &parser->label, c);
        return --parser->cgi.value ? PARSE_MORE : end_value(parser);
    }
    if (!parser_little_endian(parser, c, 2))
        return PARSE_MORE;
    uint32_t length = (uint32_t)parser->number;
    if (length > parser->cgi.content || (parser->state == NAME_LENGTH && length == 0))
        return PARSE_LOST;
    if (parser->state == VALUE_LENGTH)
        return begin_value(parser, length);
    parser->cgi.name = length;
    return parser_enter(parser, NAME);
}

/* The first byte chooses the language, and is 0 for Python. A variable's name is short. */
static bool recognises(struct slice head)
{
    const unsigned char *bytes = (const unsigned char *)head.start;
    if (head.length < HEADER_SIZE || bytes[3] != 0 || (bytes[1] | bytes[2] << 8) < VARIABLES_MIN)
        return false;
    return head.length > HEADER_SIZE + 2 ? bytes[5] == 0 && text_is_upper(head.start[6])
                                         : bytes[0] == 0;
}

static bool answers(struct parser *parser, struct slice head)
{
    if (slice_starts(head, "HTTP/1.1 100"))
        return false;
    if (parser->skip > UINT32_MAX) {
        parser->skip = 0;
        parser_enter(parser, HEADER);
    }
    return true;
}

const struct protocol protocol_uwsgi = {
    .is_web = true, .recognises = recognises, .take = take, .answers = answers};
