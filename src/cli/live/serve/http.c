#include "cli/live/serve/http.h"

#include <string.h>
#include <unistd.h>

#include "cli/support/collection.h"

struct http http;

void http_load(void)
{
    void *library = library_open("libmicrohttpd.so.12", "serve");
    http = (struct http){HTTP_FUNCTIONS(LIBRARY_ENTRY)};
}

const char *http_header(struct MHD_Connection *connection, const char *name)
{
    return http.MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
}

const char *http_parameter(struct MHD_Connection *connection, const char *name)
{
    return http.MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, name);
}

static enum MHD_Result queue(struct MHD_Connection *connection, unsigned status, const char *type,
                             struct MHD_Response *response)
{
    static const char *const headers[][2] = {
        {"Allow", "GET, HEAD"},
        {"Cache-Control", "no-store"},
        {"Connection", "close"},
        {"Content-Security-Policy", "frame-ancestors 'none'"},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"X-Content-Type-Options", "nosniff"},
    };
    if (!response)
        return MHD_NO;
    http.MHD_add_response_header(response, "Content-Type", type);
    for (size_t i = 0; i < LENGTH(headers); i++)
        http.MHD_add_response_header(response, headers[i][0], headers[i][1]);
    /* With this, `go tool pprof` shows an error's text. */
    if (status != MHD_HTTP_OK)
        http.MHD_add_response_header(response, "X-Go-Pprof", "1");
    enum MHD_Result result = http.MHD_queue_response(connection, status, response);
    http.MHD_destroy_response(response);
    return result;
}

enum MHD_Result http_send_file(struct MHD_Connection *connection, const char *type, int fd)
{
    off_t size = lseek(fd, 0, SEEK_END);
    struct MHD_Response *response =
        size < 0 ? NULL : http.MHD_create_response_from_fd64((uint64_t)size, fd);
    if (!response)
        close(fd);
    return queue(connection, MHD_HTTP_OK, type, response);
}

enum MHD_Result http_send_text(struct MHD_Connection *connection, unsigned status, const char *text)
{
    return queue(
        connection, status, HTTP_TEXT,
        http.MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY));
}
