/* HTTP/1, which may follow a load balancer's preamble. Only the method and the path are kept. */
#include <string.h>

#include "tap/protocol/protocol.h"

enum http_state {
    METHOD,
    TARGET,
    SCHEME, /* these two are a target that does not begin with its path */
    AUTHORITY,
    PATH,
    QUERY,
    VERSION,
    PROXY_LINE, /* the preamble, as text or in binary */
    PROXY_BLOCK,
    LOST,
    ENDED,

    HEADER_NAME,
    HEADER_REST,
    CONTENT_LENGTH,
    CHUNK_SIZE,
    CHUNK_REST,
    CHUNK_END
};

enum {
    METHOD_MIN = 3,
    METHOD_MAX = 20
};

static const char *const framing_headers[] = {"content-length:", "transfer-encoding:"};

static int hex_value(char c)
{
    char lower = (char)(c | 0x20);
    return text_is_digit(c) ? c - '0' : lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

static enum http_state at_end_of_line(struct parser *parser, enum http_state state)
{
    parser->skips_line = true;
    return state;
}

/* ---- The request line ---- */

static enum http_state in_path(struct parser *parser, char c)
{
    return url_take(&parser->http.url, &parser->label, c) ? PATH : c == ' ' ? VERSION : QUERY;
}

static enum http_state in_method(struct parser *parser, char c)
{
    if (parser->at == 0) {
        if (c == '\r' || c == '\n')
            return METHOD;
        parser->number = parser->label.length = 0;
        parser->http.url = (struct url_folder){0};
        if (c == '\0')
            return PROXY_BLOCK;
    }
    if (c == ' ' && parser->at >= METHOD_MIN) {
        parser->at = 0;
        return slice_is(wire_label_text(&parser->label), "PROXY")
                   ? at_end_of_line(parser, PROXY_LINE)
                   : TARGET;
    }
    if (c == '/' && slice_is(wire_label_text(&parser->label), "HTTP"))
        return ENDED; /* a response: we are the client */
    bool fits = text_is_upper(c) || (parser->at > 0 && (c == '-' || c == '_'));
    if (!fits || parser->at++ == METHOD_MAX)
        return LOST;
    wire_label_put(&parser->label, c);
    return METHOD;
}

/* The rest of its signature, two bytes of no interest, and the length of what follows. */
static enum http_state in_proxy_block(struct parser *parser, char c)
{
    static const char signature[] = "\r\nQUIT\n";
    size_t at = parser->at++;
    if (at < strlen(signature))
        return c == signature[at] ? PROXY_BLOCK : LOST;
    parser->number = (uint16_t)(parser->number << 8 | (unsigned char)c);
    if (at < strlen(signature) + 3)
        return PROXY_BLOCK;
    parser->at = 0;
    parser->skip = parser->number;
    return METHOD;
}

static enum http_state begin_path(struct parser *parser, char c)
{
    wire_label_put(&parser->label, ' ');
    if (c != '/' && c != '*')
        in_path(parser, '/');
    return in_path(parser, c);
}

static enum http_state in_scheme(struct parser *parser, char c)
{
    parser->at = c == '/' && !parser->at;
    if (c == '/')
        return parser->at ? SCHEME : AUTHORITY;
    return c == ' ' ? VERSION : url_ends_path(c) ? QUERY : SCHEME;
}

/* A host's name may come with a password, so it is passed over. */
static enum http_state in_target(struct parser *parser, enum http_state state, char c)
{
    if ((unsigned char)c < ' ' || c == 0x7f)
        return LOST;
    switch (state) {
    case TARGET:
        return c == '/' || c == '*' ? begin_path(parser, c)
               : c == ' '           ? LOST
                                    : in_scheme(parser, c);
    case SCHEME:
        return in_scheme(parser, c);
    case AUTHORITY:
        return c == '/' || (url_ends_path(c) && c != ';') ? begin_path(parser, c) : AUTHORITY;
    case PATH:
        return in_path(parser, c);
    default:
        return c == ' ' ? VERSION : QUERY;
    }
}

static enum http_state next_header(struct parser *parser)
{
    parser->at = 0;
    parser->http.headers = (1 << LENGTH(framing_headers)) - 1;
    return HEADER_NAME;
}

static enum http_state in_version(struct parser *parser, char c)
{
    static const char version[] = "HTTP/1.";
    size_t at = parser->at++;
    if (at < strlen(version))
        return c == version[at] ? VERSION : LOST;
    if (at == strlen(version))
        return text_is_digit(c) ? VERSION : LOST;
    if (c == '\r' && at == strlen(version) + 1)
        return VERSION;
    return c == '\n' ? next_header(parser) : LOST;
}

/* ---- Headers and the body. `number` is the length of the body, or of the chunk. ---- */

static enum http_state end_headers(struct parser *parser)
{
    parser->skip = parser->http.chunked ? 0 : parser->number;
    parser->number = 0;
    return parser->http.chunked ? CHUNK_SIZE : METHOD;
}

static enum http_state in_header_name(struct parser *parser, char c)
{
    uint8_t *headers = &parser->http.headers;
    if (c == '\n')
        return parser->at ? next_header(parser) : end_headers(parser);
    if (c == '\r' && parser->at == 0)
        return HEADER_NAME;
    for (size_t i = 0; i < LENGTH(framing_headers); i++)
        if (*headers & 1 << i &&
            framing_headers[i][parser->at] != (text_is_upper(c) ? c | 0x20 : c))
            *headers &= (uint8_t) ~(1 << i);
    parser->at++;
    if (!*headers)
        return at_end_of_line(parser, HEADER_REST);
    if (c != ':')
        return HEADER_NAME;
    parser->http.chunked |= *headers != 1;
    parser->number = 0;
    return *headers == 1 ? CONTENT_LENGTH : at_end_of_line(parser, HEADER_REST);
}

static bool add_digit(struct parser *parser, unsigned base, int digit)
{
    parser->number = parser->number * base + (unsigned)digit;
    return parser->number < UINT64_MAX >> 8;
}

static enum http_state in_length(struct parser *parser, char c)
{
    if (text_is_digit(c))
        return add_digit(parser, 10, c - '0') ? CONTENT_LENGTH : ENDED;
    return c == '\n' ? next_header(parser) : text_is_space(c) ? CONTENT_LENGTH : ENDED;
}

static enum http_state end_chunk_line(struct parser *parser)
{
    parser->skip = parser->number;
    parser->number = parser->at = 0;
    if (parser->skip)
        return CHUNK_END;
    /* Trailers follow, which say nothing of the framing. */
    parser->http.chunked = false;
    parser->http.headers = 0;
    return HEADER_NAME;
}

static enum http_state in_chunk_size(struct parser *parser, char c)
{
    if (hex_value(c) >= 0) {
        parser->at = 1;
        return add_digit(parser, 16, hex_value(c)) ? CHUNK_SIZE : ENDED;
    }
    return !parser->at ? ENDED
           : c == '\n' ? end_chunk_line(parser)
                       : at_end_of_line(parser, CHUNK_REST);
}

static enum http_state next_state(struct parser *parser, enum http_state state, char c)
{
    switch (state) {
    case METHOD:
        return in_method(parser, c);
    case VERSION:
        return in_version(parser, c);
    case PROXY_LINE:
        return METHOD;
    case PROXY_BLOCK:
        return in_proxy_block(parser, c);
    case HEADER_NAME:
        return in_header_name(parser, c);
    case HEADER_REST:
        return next_header(parser);
    case CONTENT_LENGTH:
        return in_length(parser, c);
    case CHUNK_SIZE:
        return in_chunk_size(parser, c);
    case CHUNK_REST:
        return end_chunk_line(parser);
    case CHUNK_END:
        return c == '\n' ? CHUNK_SIZE : c == '\r' ? CHUNK_END : ENDED;
    default:
        return in_target(parser, state, c);
    }
}

static enum parse_result take(struct parser *parser, char c)
{
    enum http_state before = parser->state;
    enum http_state state = next_state(parser, before, c);
    parser->state = (uint8_t)state;
    parser->within = state >= HEADER_NAME;
    if (before == VERSION && state == HEADER_NAME) {
        parser->sure = true;
        return PARSE_REQUEST;
    }
    return state == LOST ? PARSE_LOST : state == ENDED ? PARSE_ENDED : PARSE_MORE;
}

/* A word alone must be the start of a usual method, or the request of any text would wait for more.
 */
static bool recognises(struct slice head)
{
    static const char *const usual[] = {"GET",     "POST",  "PUT",     "HEAD",  "DELETE",
                                        "OPTIONS", "PATCH", "CONNECT", "PROXY", "\r\n\r\n"};
    if (text_is_upper(head.start[0]) &&
        (memchr(head.start, ' ', head.length) || head.length == PROTOCOL_HEAD))
        return true;
    for (size_t i = 0; i < LENGTH(usual); i++)
        if (memcmp(head.start, usual[i], min_size(head.length, strlen(usual[i]))) == 0)
            return true;
    return false;
}

/* Once a connection's answers have had a status line, a write without one is more of a body. */
static bool answers(struct parser *parser, struct slice head)
{
    bool has_status = slice_starts(head, "HTTP/");
    if (slice_starts(head, "HTTP/1.1 10") && !slice_starts(head, "HTTP/1.1 101"))
        return false;
    parser->http.has_status_lines |= has_status;
    return has_status || !parser->http.has_status_lines;
}

const struct protocol protocol_http = {
    .is_web = true, .recognises = recognises, .take = take, .answers = answers};
