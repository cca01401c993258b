#include "cli/live/serve/parse.h"

#include <string.h>

#include "common/text.h"

enum {
    WINDOW_SECONDS_MAX = 600
};

static const struct refusal
    foreign = {MHD_HTTP_FORBIDDEN, "This server does not answer to that name. Use its address, or "
                                   "start it with --allow-host NAME.\n"},
    writing = {MHD_HTTP_METHOD_NOT_ALLOWED, "This server only reads: use GET or HEAD.\n"},
    body = {MHD_HTTP_BAD_REQUEST, "A request may not have a body.\n"},
    unknown = {MHD_HTTP_NOT_FOUND,
               "There are only /, /metrics, /debug/pprof/allocs and /debug/pprof/heap.\n"},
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

const struct refusal *request_read(struct MHD_Connection *connection, const char *method,
                                   const char *path, const struct listener *listener,
                                   struct question *question)
{
    if (!listener_answers_to(listener, http_header(connection, "Host")))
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
