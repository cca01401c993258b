/* The thread-per-connection server of docs/hooking.md: it answers each request with its path. */
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/socket.h>

#include "program.h"

static bool is_blank(const char *line)
{
    return strcmp(line, "\r\n") == 0;
}

__attribute__((noinline)) void handle_request(int client, const char *request_line)
{
    char *path = NULL;
    CHECK(sscanf(request_line, "GET %ms", &path) == 1);
    dprintf(client, "HTTP/1.1 200 OK\r\nContent-Length: %zu\r\n\r\n%s\n", strlen(path) + 1, path);
    free(path);
}

static void *serve_connection(void *stream)
{
    char *line = NULL, *request_line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, stream) > 0) {
        if (!request_line) {
            request_line = strdup(line);
        } else if (is_blank(line)) {
            handle_request(fileno(stream), request_line);
            free(request_line);
            request_line = NULL;
        }
    }
    free(request_line);
    free(line);
    fclose(stream);
    return NULL;
}

static void *accept_connections(void *listener)
{
    for (;;) {
        pthread_t thread;
        FILE *stream = fdopen(accept(*(int *)listener, NULL, NULL), "r");
        CHECK(stream && pthread_create(&thread, NULL, serve_connection, stream) == 0);
        pthread_detach(thread);
    }
    return NULL;
}

int main(void)
{
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    sigprocmask(SIG_BLOCK, &stop, NULL);

    static int listener;
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    listener = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(bind(listener, (struct sockaddr *)&address, size) == 0);
    CHECK(listen(listener, SOMAXCONN) == 0);
    CHECK(getsockname(listener, (struct sockaddr *)&address, &size) == 0);
    dprintf(STDOUT_FILENO, "listening on 127.0.0.1:%d\n", ntohs(address.sin_port));

    pthread_t acceptor;
    CHECK(pthread_create(&acceptor, NULL, accept_connections, &listener) == 0);
    return sigwaitinfo(&stop, NULL) == SIGTERM ? EXIT_SUCCESS : EXIT_FAILURE;
}
