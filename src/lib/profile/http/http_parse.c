#include "profile/http/http_parse.h"

#include <string.h>

#include "common/compiler.h"

enum state {
    METHOD,
    TARGET,
    SCHEME, /* these two are a target that does not begin with its path */
    AUTHORITY,
    PATH,
    QUERY,
    VERSION,
    PROXY_LINE, /* a load balancer's preamble, as text or in binary */
    PROXY_BLOCK,
    LOST,  /* until the next read */
    ENDED, /* the framing is unknown, so anything may be a body */

    HEADER_NAME,
    HEADER_REST,
    CONTENT_LENGTH,
    BODY,
    CHUNK_SIZE,
    CHUNK_REST,
    CHUNK_END
};

enum {
    METHOD_MIN = 3,
    METHOD_MAX = 20,
    HEX_ID_MIN = 8,
    TOKEN_MIN = 16,
    TOKEN_CHANGES_MIN = 4
};

static const char *const framing_headers[] = {"content-length:", "transfer-encoding:"};

static int hex_value(char c)
{
    char lower = (char)(c | 0x20);
    return text_is_digit(c) ? c - '0' : lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

static bool is_letter(char c)
{
    return text_is_lower(c) || text_is_upper(c);
}

/* ---- The request line ---- */

static void keep(struct http_parser *parser, char c)
{
    if (parser->length < sizeof parser->label)
        parser->label[parser->length++] = c;
}

/* A number; hexadecimal, as a hash, a UUID or a date is; or a long run of letters and digits. */
static bool is_id(const struct http_segment *segment)
{
    bool all_hex = segment->hex == segment->length;
    return segment->digits > 0 && segment->others == 0 &&
           (segment->digits == segment->length || (all_hex && segment->length >= HEX_ID_MIN) ||
            (segment->length >= TOKEN_MIN && segment->changes >= TOKEN_CHANGES_MIN));
}

static void end_segment(struct http_parser *parser)
{
    const struct http_segment *segment = &parser->segment;
    if (is_id(segment) || (segment->hex == segment->length && segment->length >= 2 * TOKEN_MIN)) {
        parser->length = segment->start;
        for (const char *c = ":id"; *c; c++)
            keep(parser, *c);
    }
}

/* What follows ';' is a parameter, such as a session's id. */
static bool ends_path(char c)
{
    return c == ' ' || c == '?' || c == '#' || c == ';';
}

static enum state in_path(struct http_parser *parser, char c)
{
    struct http_segment *segment = &parser->segment;
    if (ends_path(c)) {
        end_segment(parser);
        return c == ' ' ? VERSION : QUERY;
    }
    if (c == '/' || (c == '.' && is_id(segment))) {
        end_segment(parser);
        keep(parser, c);
        *segment = (struct http_segment){.start = parser->length};
        return PATH;
    }
    keep(parser, c);
    if (segment->length == UINT16_MAX)
        return PATH;
    bool digit = text_is_digit(c);
    segment->length++;
    segment->digits += digit;
    if (hex_value(c) >= 0 || c == '-')
        segment->hex++;
    else if (!is_letter(c) && c != '_' && c != '=')
        segment->others++;
    if (digit ? is_letter(segment->last) : is_letter(c) && text_is_digit(segment->last))
        segment->changes++;
    segment->last = c;
    return PATH;
}

static enum state in_method(struct http_parser *parser, char c)
{
    if (parser->matched == 0) {
        if (c == '\r' || c == '\n')
            return METHOD;
        *parser = (struct http_parser){0};
        if (c == '\0')
            return PROXY_BLOCK;
    }
    if (c == ' ' && parser->matched >= METHOD_MIN) {
        parser->matched = 0;
        return slice_is((struct slice){parser->label, parser->length}, "PROXY") ? PROXY_LINE
                                                                                : TARGET;
    }
    if (c == '/' && slice_is((struct slice){parser->label, parser->length}, "HTTP"))
        return ENDED; /* a response: we are the client */
    bool fits = text_is_upper(c) || (parser->matched > 0 && (c == '-' || c == '_'));
    if (!fits || parser->matched++ == METHOD_MAX)
        return LOST;
    keep(parser, c);
    return METHOD;
}

/* The rest of its signature, two bytes of no interest, and the length of what follows. */
static enum state in_proxy_block(struct http_parser *parser, char c)
{
    static const char signature[] = "\r\nQUIT\n";
    size_t at = parser->matched++;
    if (at < strlen(signature))
        return c == signature[at] ? PROXY_BLOCK : LOST;
    parser->body = (uint16_t)(parser->body << 8 | (unsigned char)c);
    if (at < strlen(signature) + 3)
        return PROXY_BLOCK;
    parser->matched = 0;
    return parser->body ? BODY : METHOD;
}

static enum state begin_path(struct http_parser *parser, char c)
{
    keep(parser, ' ');
    if (c != '/' && c != '*')
        in_path(parser, '/');
    return in_path(parser, c);
}

static enum state in_scheme(struct http_parser *parser, char c)
{
    parser->matched = c == '/' && !parser->matched;
    if (c == '/')
        return parser->matched ? SCHEME : AUTHORITY;
    return c == ' ' ? VERSION : ends_path(c) ? QUERY : SCHEME;
}

/* A host's name may come with a password, so it is passed over. */
static enum state in_target(struct http_parser *parser, enum state state, char c)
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
        return c == '/' || (ends_path(c) && c != ';') ? begin_path(parser, c) : AUTHORITY;
    case PATH:
        return in_path(parser, c);
    default:
        return c == ' ' ? VERSION : QUERY;
    }
}

static enum state next_header(struct http_parser *parser)
{
    parser->matched = 0;
    parser->headers = (1 << LENGTH(framing_headers)) - 1;
    return HEADER_NAME;
}

static enum state in_version(struct http_parser *parser, char c)
{
    static const char version[] = "HTTP/1.";
    size_t at = parser->matched++;
    if (at < strlen(version))
        return c == version[at] ? VERSION : LOST;
    if (at == strlen(version))
        return text_is_digit(c) ? VERSION : LOST;
    if (c == '\r' && at == strlen(version) + 1)
        return VERSION;
    return c == '\n' ? next_header(parser) : LOST;
}

/* ---- Headers and the body ---- */

static enum state end_headers(struct http_parser *parser)
{
    if (parser->chunked)
        parser->body = 0;
    return parser->chunked ? CHUNK_SIZE : parser->body ? BODY : METHOD;
}

static enum state in_header_name(struct http_parser *parser, char c)
{
    if (c == '\n')
        return parser->matched ? next_header(parser) : end_headers(parser);
    if (c == '\r' && parser->matched == 0)
        return HEADER_NAME;
    for (size_t i = 0; i < LENGTH(framing_headers); i++)
        if (parser->headers & 1 << i &&
            framing_headers[i][parser->matched] != (text_is_upper(c) ? c | 0x20 : c))
            parser->headers &= (uint8_t) ~(1 << i);
    parser->matched++;
    if (!parser->headers)
        return HEADER_REST;
    if (c != ':')
        return HEADER_NAME;
    parser->chunked |= parser->headers != 1;
    parser->body = 0;
    return parser->headers == 1 ? CONTENT_LENGTH : HEADER_REST;
}

static bool add_digit(struct http_parser *parser, unsigned base, int digit)
{
    parser->body = parser->body * base + (unsigned)digit;
    return parser->body < UINT64_MAX >> 8;
}

static enum state in_length(struct http_parser *parser, char c)
{
    if (text_is_digit(c))
        return add_digit(parser, 10, c - '0') ? CONTENT_LENGTH : ENDED;
    return c == '\n' ? next_header(parser) : text_is_space(c) ? CONTENT_LENGTH : ENDED;
}

static enum state end_chunk_line(struct http_parser *parser)
{
    parser->matched = 0;
    if (parser->body)
        return BODY;
    /* Trailers follow, which say nothing of the framing. */
    parser->chunked = false;
    parser->headers = 0;
    return HEADER_NAME;
}

static enum state in_chunk_size(struct http_parser *parser, char c)
{
    if (hex_value(c) >= 0) {
        parser->matched = 1;
        return add_digit(parser, 16, hex_value(c)) ? CHUNK_SIZE : ENDED;
    }
    return !parser->matched ? ENDED : c == '\n' ? end_chunk_line(parser) : CHUNK_REST;
}

static enum state take_byte(struct http_parser *parser, enum state state, char c)
{
    switch (state) {
    case METHOD:
        return in_method(parser, c);
    case VERSION:
        return in_version(parser, c);
    case PROXY_LINE:
        return c == '\n' ? METHOD : PROXY_LINE;
    case PROXY_BLOCK:
        return in_proxy_block(parser, c);
    case HEADER_NAME:
        return in_header_name(parser, c);
    case CONTENT_LENGTH:
        return in_length(parser, c);
    case CHUNK_SIZE:
        return in_chunk_size(parser, c);
    case CHUNK_END:
        return c == '\n' ? CHUNK_SIZE : c == '\r' ? CHUNK_END : ENDED;
    default:
        return in_target(parser, state, c);
    }
}

/* Returns how many bytes it has taken, which is at least one. */
static size_t take(struct http_parser *parser, struct slice input)
{
    enum state state = parser->state;
    size_t taken = 1;
    if (state == LOST || state == ENDED)
        return input.length;
    if (state == BODY) {
        taken = min_size(parser->body, input.length);
        if ((parser->body -= taken) == 0)
            state = parser->chunked ? CHUNK_END : METHOD;
    } else if (state == HEADER_REST || state == CHUNK_REST) {
        const char *end = memchr(input.start, '\n', input.length);
        taken = end ? (size_t)(end + 1 - input.start) : input.length;
        if (end)
            state = state == HEADER_REST ? next_header(parser) : end_chunk_line(parser);
    } else {
        state = take_byte(parser, state, input.start[0]);
    }
    parser->state = (uint8_t)state;
    return taken;
}

void http_parse_resume(struct http_parser *parser)
{
    if (parser->state == LOST)
        parser->state = METHOD, parser->matched = 0;
}

struct slice http_parse(struct http_parser *parser, struct slice *input)
{
    while (input->length > 0) {
        bool in_line = parser->state == VERSION;
        size_t taken = take(parser, *input);
        *input = (struct slice){input->start + taken, input->length - taken};
        if (in_line && parser->state == HEADER_NAME)
            return (struct slice){parser->label, parser->length};
    }
    return (struct slice){"", 0};
}

bool http_parse_is_within(const struct http_parser *parser)
{
    return parser->state >= HEADER_NAME;
}
