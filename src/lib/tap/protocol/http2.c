/* HTTP/2's headers are compressed against earlier ones, so its requests are only counted. */
#include "tap/protocol/protocol.h"

#define PREFACE "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"

enum http2_state {
    START,
    LENGTH_AND_TYPE,
    STREAM
};

enum {
    TYPE_HEADERS = 1,
    STREAM_MASK = 0x7fffffff
};

static enum parse_result take(struct parser *parser, char c)
{
    if (parser->state == START) {
        parser->sure = true;
        parser->skip = sizeof PREFACE - 2;
        return parser_enter(parser, LENGTH_AND_TYPE);
    }
    if (parser->state == LENGTH_AND_TYPE) {
        if (!parser_big_endian(parser, c, 4))
            return PARSE_MORE;
        parser->frames.length = (uint32_t)(parser->number >> 8);
        parser->frames.has_headers = c == TYPE_HEADERS;
        return parser_enter(parser, STREAM);
    }
    /* The flags come first. Trailers are headers too, but of a stream that is not new. */
    if (!parser_big_endian(parser, c, 5))
        return PARSE_MORE;
    uint32_t stream = parser->number & STREAM_MASK;
    parser->skip = parser->frames.length;
    parser_enter(parser, LENGTH_AND_TYPE);
    if (!parser->frames.has_headers || stream <= parser->frames.stream)
        return PARSE_MORE;
    parser->frames.stream = stream;
    return PARSE_REQUEST;
}

static bool recognises(struct slice head)
{
    return slice_starts(head, "PRI * HTTP/2");
}

const struct protocol protocol_http2 = {.unlabelled = "HTTP/2 have no label",
                                        .is_unreadable = true,
                                        .answers_together = true,
                                        .recognises = recognises,
                                        .take = take};
