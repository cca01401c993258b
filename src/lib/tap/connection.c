#include "tap/connection.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/sys/kernel.h"
#include "scan/seccomp.h"
#include "sys/os.h"

enum {
    GROUP_SIZE = 256,
    DESCRIPTORS_MAX = 1 << 20,
    SESSION_BITS = 14,
    EPHEMERAL_PORT_MIN = 32768, /* Linux's default */
    LISTENERS_SEARCHED = 256
};

/* Mapped a group at a time: descriptors, and then sessions. */
static _Atomic(struct connection *) groups[(DESCRIPTORS_MAX + (1 << SESSION_BITS)) / GROUP_SIZE];

static struct connection *place_of(size_t index, bool create)
{
    _Atomic(struct connection *) *link = &groups[index / GROUP_SIZE];
    struct connection *group = *link;
    if (!group && create) {
        struct connection *fresh = os_map(GROUP_SIZE * sizeof *fresh);
        if (fresh && !atomic_compare_exchange_strong(link, &group, fresh))
            os_unmap(fresh, GROUP_SIZE * sizeof *fresh);
        group = *link;
    }
    return group ? group + index % GROUP_SIZE : NULL;
}

struct connection *connection_of_descriptor(int fd, bool create)
{
    return (unsigned)fd < DESCRIPTORS_MAX ? place_of((size_t)fd, create) : NULL;
}

enum role connection_role_of(int fd)
{
    const struct connection *connection = connection_of_descriptor(fd, false);
    return connection ? connection_role(connection) : ROLE_UNKNOWN;
}

struct connection *connection_place_of_session(const void *session)
{
    return place_of(DESCRIPTORS_MAX + hash_bits((uintptr_t)session, SESSION_BITS), true);
}

/* ---- Sockets that the program was not seen to accept or connect ---- */

static int socket_option(int fd, int name)
{
    int value = 0;
    KERNEL(getsockopt, fd, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
    return value;
}

struct socket_end {
    bool is_internet, is_named;
    unsigned port;
};

static struct socket_end endpoint_of(int fd, bool of_peer)
{
    struct sockaddr_in address = {0}; /* IPv6 has its port in the same place */
    socklen_t size = sizeof address;
    long error = of_peer ? KERNEL(getpeername, fd, &address, &size)
                         : KERNEL(getsockname, fd, &address, &size);
    bool is_internet = address.sin_family == AF_INET || address.sin_family == AF_INET6;
    return (struct socket_end){.is_internet = is_internet,
                               .is_named = !error && address.sin_family == AF_UNIX &&
                                           size > sizeof address.sin_family,
                               .port = is_internet ? ntohs(address.sin_port) : 0};
}

static bool listens_on(unsigned port)
{
    for (int fd = 0; fd < LISTENERS_SEARCHED; fd++)
        if (socket_option(fd, SO_ACCEPTCONN) && endpoint_of(fd, false).port == port)
            return true;
    return false;
}

static enum role classify_socket(int fd, bool wrote_first)
{
    struct socket_end own = endpoint_of(fd, false);
    struct socket_end peer = endpoint_of(fd, true);
    enum role served = socket_option(fd, SO_TYPE) == SOCK_DGRAM ? ROLE_DATAGRAMS : ROLE_SERVED;
    if (!own.is_internet) {
        bool is_pair = !own.is_named && !peer.is_named && socket_option(fd, SO_DOMAIN) == AF_UNIX;
        return own.is_named && !peer.is_named ? served : is_pair ? ROLE_PAIR : ROLE_OTHER;
    }
    /* A resolver sends from a port of its own choice, so a datagram's ports prove nothing. */
    if (served == ROLE_DATAGRAMS)
        return wrote_first ? ROLE_OTHER : served;
    if ((own.port < EPHEMERAL_PORT_MIN && peer.port >= EPHEMERAL_PORT_MIN) || listens_on(own.port))
        return served;
    return wrote_first || peer.port < EPHEMERAL_PORT_MIN ? ROLE_OTHER : served;
}

enum role connection_classify(const struct connection *connection, int fd)
{
    /* The program's own filter may kill it for any question. */
    if (seccomp_was_added())
        return fd == STDIN_FILENO ? ROLE_INPUT : ROLE_OTHER;
    struct stat status = {0};
    KERNEL(fstat, fd, &status);
    enum role role = S_ISSOCK(status.st_mode)   ? classify_socket(fd, connection->wrote_first)
                     : S_ISFIFO(status.st_mode) ? ROLE_PIPE
                     : S_ISREG(status.st_mode) || S_ISCHR(status.st_mode) ? ROLE_FILE
                                                                          : ROLE_OTHER;
    return fd == STDIN_FILENO && role < ROLE_INPUT ? ROLE_INPUT : role;
}

bool connection_blocks(struct connection *connection, int fd)
{
    if (!load_relaxed(&connection->blocks) && !seccomp_was_added())
        store_relaxed(&connection->blocks, 1 + !(KERNEL(fcntl, fd, F_GETFL) & O_NONBLOCK));
    return load_relaxed(&connection->blocks) > 1;
}
