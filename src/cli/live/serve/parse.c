#include "cli/live/serve/parse.h"

#include <stdlib.h>
#include <string.h>

#include "common/text.h"

enum {
    WINDOW_SECONDS_MAX = 600
};

static const struct refusal
    foreign = {MHD_HTTP_FORBIDDEN, "This server does not answer to that name. Use its address, or "
                                   "start it with --allow-host NAME.\n"},
    nameless = {MHD_HTTP_BAD_REQUEST, "A request of HTTP/1.1 must have a Host header.\n"},
    writing = {MHD_HTTP_METHOD_NOT_ALLOWED, "This server only reads: use GET or HEAD.\n"},
    body = {MHD_HTTP_BAD_REQUEST, "A request may not have a body.\n"},
    unknown = {MHD_HTTP_NOT_FOUND,
               "There are only /, /metrics, and allocs, heap and leaks under /debug/pprof/.\n"},
    bad_window = {MHD_HTTP_BAD_REQUEST, "seconds must be a whole number from 1 to 600.\n"},
    narrowed = {MHD_HTTP_BAD_REQUEST, "The metrics take no seconds, scope or label.\n"};

static bool has_body(struct MHD_Connection *connection)
{
    const char *length = http_header(connection, "Content-Length");
    return (length && strcmp(length, "0") != 0) || http_header(connection, "Transfer-Encoding");
}

static bool parse_seconds(const char *text, unsigned *seconds)
{
    uint64_t number = 0;
    struct slice rest = slice_of(text);
    if (!slice_take_number(&rest, 10, &number) || rest.length || number > WINDOW_SECONDS_MAX)
        return false;
    *seconds = (unsigned)number;
    return number > 0;
}

/*
 * A proxy may send the absolute form, http://HOST/PATH, whose host overrides the Host header
 * (RFC 9112, 3.2.2). Moves `path` past it.
 */
static bool is_for_us(const struct listener *listener, const char *header, const char **path)
{
    static const char scheme[] = "http://";
    if (strncasecmp(*path, scheme, strlen(scheme)) != 0)
        return listener_answers_to(listener, header);
    const char *start = *path + strlen(scheme), *end = strchrnul(start, '/');
    char *host = xstrndup(start, (size_t)(end - start));
    bool ours = listener_answers_to(listener, host);
    free(host);
    *path = *end ? end : "/";
    return ours;
}

const struct refusal *request_read(struct MHD_Connection *connection, const char *method,
                                   const char *path, const char *version,
                                   const struct listener *listener, struct question *question)
{
    const char *host = http_header(connection, "Host");
    if (!host && strcmp(version, MHD_HTTP_VERSION_1_0) != 0)
        return &nameless;
    if (!is_for_us(listener, host, &path))
        return &foreign;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return &writing;
    if (has_body(connection))
        return &body;
    question->endpoint = answer_find(path);
    if (!question->endpoint)
        return &unknown;

    const char *seconds = http_parameter(connection, "seconds");
    question->scope = http_parameter(connection, "scope");
    question->label = http_parameter(connection, "label");
    if (!question->endpoint->write && (seconds || question->scope || question->label))
        return &narrowed;
    return seconds && !parse_seconds(seconds, &question->seconds) ? &bad_window : NULL;
}
