#include "cli/live/serve/address.h"

#include <arpa/inet.h>
#include <limits.h>
#include <netdb.h>
#include <unistd.h>

#include "cli/support/quit.h"
#include "common/text.h"

#define LOOPBACK "127.0.0.1"

/* HOST of HOST, HOST:PORT, [HOST] or [HOST]:PORT, to be freed. `rest` is what follows it. */
static char *take_host(const char *text, const char **rest)
{
    const char *bracket = *text == '[' ? strchr(text, ']') : NULL;
    *rest = bracket ? bracket + 1 : strchrnul(text, ':');
    return bracket ? xstrndup(text + 1, (size_t)(bracket - text - 1))
                   : xstrndup(text, (size_t)(*rest - text));
}

static bool is_port(const char *text)
{
    uint64_t port = 0;
    struct slice rest = slice_of(text);
    return slice_take_number(&rest, 10, &port) && rest.length == 0 && port <= UINT16_MAX;
}

static int listen_on(const struct addrinfo *address)
{
    int on = 1, fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return -1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (bind(fd, address->ai_addr, address->ai_addrlen) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

/* As the kernel has it, which may have chosen the port. */
static void describe(struct listener *listener)
{
    struct sockaddr_storage address;
    socklen_t size = sizeof address;
    char host[NI_MAXHOST], port[NI_MAXSERV];
    if (getsockname(listener->fd, (struct sockaddr *)&address, &size) != 0 ||
        getnameinfo((struct sockaddr *)&address, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        QUIT("cannot tell where the server listens");
    listener->loopback = strncmp(host, "127.", strlen("127.")) == 0 || strcmp(host, "::1") == 0;
    listener->url = strchr(host, ':') ? printed("http://[%s]:%s/", host, port)
                                      : printed("http://%s:%s/", host, port);
}

static int listen_on_name(const char *host, const char *port, const char *text)
{
    /* localhost may be ::1 first, where a client that asks for 127.0.0.1 would find nothing. */
    bool loopback = !*host || strcasecmp(host, "localhost") == 0;
    const struct addrinfo wanted = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    int fd = -1, error = getaddrinfo(loopback ? LOOPBACK : host, port, &wanted, &found);
    if (error)
        QUIT("cannot listen on %s: %s", text, gai_strerror(error));
    for (const struct addrinfo *address = found; address && fd < 0; address = address->ai_next)
        fd = listen_on(address);
    if (fd < 0)
        QUIT("cannot listen on %s: %s; name another place with --listen", text, strerror(errno));
    freeaddrinfo(found);
    return fd;
}

void listener_open(struct listener *listener, const char *text)
{
    const char *port = text;
    char *host = is_port(text) ? xstrdup("") : take_host(text, &port);
    if (!is_port(text) && (*port++ != ':' || !is_port(port)))
        QUIT("--listen must be ADDR:PORT, such as 127.0.0.1:7665 or [::1]:7665, not '%s'", text);
    /* glibc would take it for loopback, and as one of the names it would allow any host. */
    if (strcmp(host, "*") == 0)
        QUIT("--listen cannot take '*': for every interface, give 0.0.0.0:%s or [::]:%s", port,
             port);
    listener->fd = listen_on_name(host, port, text);
    describe(listener);

    char own[HOST_NAME_MAX + 1] = "";
    gethostname(own, HOST_NAME_MAX);
    list_add(&listener->names, xstrdup(own));
    list_add(&listener->names, host);
}

void listener_allow(struct listener *listener, const char *name)
{
    const char *port;
    list_add(&listener->names, take_host(name, &port));
}

bool listener_answers_to(const struct listener *listener, const char *host)
{
    if (!host)
        return true; /* HTTP/1.0, so no browser */
    const char *port;
    char *name = take_host(host, &port);
    struct in6_addr address;
    bool ours = inet_pton(AF_INET, name, &address) == 1 ||
                inet_pton(AF_INET6, name, &address) == 1 || strcasecmp(name, "localhost") == 0;
    for (size_t i = 0; !ours && i < listener->names.count; i++) {
        const char *allowed = listener->names.items[i];
        ours = strcmp(allowed, "*") == 0 || strcasecmp(allowed, name) == 0;
    }
    free(name);
    return ours;
}

void listener_free(struct listener *listener)
{
    list_free_items(&listener->names);
    free(listener->url);
}
