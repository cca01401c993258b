/* libmicrohttpd, loaded on demand, and the headers that every response has. */
#ifndef CLI_LIVE_SERVE_HTTP_H
#define CLI_LIVE_SERVE_HTTP_H

#include <microhttpd.h>

#include "cli/support/library.h"

#define HTTP_TEXT "text/plain; charset=utf-8"

#define HTTP_FUNCTIONS(X)              \
    X(MHD_start_daemon)                \
    X(MHD_stop_daemon)                 \
    X(MHD_run)                         \
    X(MHD_get_timeout)                 \
    X(MHD_get_daemon_info)             \
    X(MHD_get_connection_info)         \
    X(MHD_lookup_connection_value)     \
    X(MHD_suspend_connection)          \
    X(MHD_resume_connection)           \
    X(MHD_create_response_from_buffer) \
    X(MHD_create_response_from_fd64)   \
    X(MHD_add_response_header)         \
    X(MHD_queue_response)              \
    X(MHD_destroy_response)

extern struct http {
    HTTP_FUNCTIONS(LIBRARY_FIELD)
} http;

/* Fills `http` in, or exits. */
void http_load(void);

/* NULL if the request has none. */
const char *http_header(struct MHD_Connection *connection, const char *name);
const char *http_parameter(struct MHD_Connection *connection, const char *name);

/* Each is the connection's last response. The first takes `fd` over. */
enum MHD_Result http_send_file(struct MHD_Connection *connection, const char *type, int fd);
enum MHD_Result http_send_text(struct MHD_Connection *connection, unsigned status,
                               const char *text);

#endif
