#include "tap/protocol/protocol.h"

#include <string.h>

const struct protocol *protocol_after(const struct protocol *previous)
{
    static const struct protocol *const all[] = {
        &protocol_http2,      &protocol_http,  &protocol_fastcgi, &protocol_uwsgi,
        &protocol_postgresql, &protocol_mysql, &protocol_redis,   NULL};
    size_t next = 0;
    while (previous && all[next++] != previous)
        continue;
    return all[next];
}

void parser_start(struct parser *parser)
{
    static uint64_t serials;
    memset(parser, 0, offsetof(struct parser, label.bytes));
    parser->serial = ++serials;
}

enum parse_result parser_run(const struct protocol *protocol, struct parser *parser,
                             struct slice *input)
{
    const char *at = input->start;
    const char *end = at + input->length;
    enum parse_result result = PARSE_MORE;
    while (at < end && result == PARSE_MORE) {
        if (parser->skip) {
            size_t passed = min_size(parser->skip, (size_t)(end - at));
            parser->skip -= passed;
            at += passed;
        } else if (parser->skips_line) {
            const char *newline = memchr(at, '\n', (size_t)(end - at));
            parser->skips_line = !newline;
            at = newline ? newline : end;
        } else {
            result = protocol->take(parser, *at++);
        }
    }
    *input = (struct slice){at, (size_t)(end - at)};
    return result;
}

bool parser_pass(struct parser *parser, size_t size)
{
    bool fits = size <= parser->skip;
    parser->skip -= min_size(size, parser->skip);
    return fits;
}
