/* TCP on 127.0.0.1. */
#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "deadline.h"
#include "support.h"

enum {
    SERVER_START_SECONDS = 60
};

static int new_socket(int port, struct sockaddr_in *address)
{
    *address = (struct sockaddr_in){
        .sin_family = AF_INET,
        .sin_port = htons((uint16_t)port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    cr_assert(fd >= 0, "socket: %s", strerror(errno));
    return fd;
}

int free_port(void)
{
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    int fd = new_socket(0, &address);
    cr_assert(bind(fd, (struct sockaddr *)&address, size) == 0, "bind: %s", strerror(errno));
    cr_assert(getsockname(fd, (struct sockaddr *)&address, &size) == 0);
    close(fd);
    return ntohs(address.sin_port);
}

int connect_to_port(int port)
{
    for (time_t deadline = deadline_in(SERVER_START_SECONDS);;) {
        struct sockaddr_in address;
        int fd = new_socket(port, &address);
        if (connect(fd, (struct sockaddr *)&address, sizeof address) == 0)
            return fd;
        close(fd);
        if (!nap_before(deadline))
            cr_assert_fail("nothing listens on port %d", port);
    }
}
