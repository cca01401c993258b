#include "live.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/format/profile.h"

enum {
    REPLY_SECONDS = 100
};

struct shop shop_open(const char *profile, const char *setting, bool worker)
{
    struct shop shop = {.profile = profile ? profile : temp_path("shop.poolscope")};
    const char *fifo = temp_path("orders");
    cr_assert(mkfifo(fifo, S_IRWXU) == 0);
    shop.input = open(fifo, O_RDWR | O_CLOEXEC);
    shop.process = START(.argv = LIST(built_path("tests/live/shop"), worker ? "worker" : NULL),
                         .env = LIST(format("POOLSCOPE_PROFILE=%s", shop.profile), setting),
                         .input_file = fifo);
    process_await_output(shop.process, "done 0\n");
    return shop;
}

void shop_order(struct shop *shop, const char *order)
{
    cr_assert(dprintf(shop->input, "%s\n", order) > 0);
    process_await_output(shop->process, format("done %d\n", ++shop->orders));
}

struct run_result shop_close(struct shop *shop)
{
    close(shop->input);
    struct run_result result = process_wait(shop->process);
    assert_success(result);
    return result;
}

struct server server_open(const char *profile, const char *flags)
{
    static const char BEFORE_PORT[] = " at http://127.0.0.1:";
    struct server server = {
        START(.argv = LIST("sh", "-c", "exec \"$0\" serve --listen 0 $2 \"$1\" 2>&1",
                           command_path(), profile, flags ? flags : "")),
        0};
    const char *said = process_await_output(server.process, BEFORE_PORT);
    server.port = (int)strtol(strstr(said, BEFORE_PORT) + strlen(BEFORE_PORT), NULL, 10);
    return server;
}

int server_ask(const struct server *server, const char *request)
{
    int socket = connect_to_port(server->port);
    const struct timeval patience = {.tv_sec = REPLY_SECONDS};
    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    send(socket, request, strlen(request), MSG_NOSIGNAL);
    return socket;
}

char *server_reply(int socket)
{
    char *reply = NULL, buffer[BUFSIZ];
    size_t size = 0;
    FILE *out = open_memstream(&reply, &size);
    ssize_t length;
    while ((length = read(socket, buffer, sizeof buffer)) > 0)
        fwrite(buffer, 1, (size_t)length, out);
    cr_assert(length == 0 || errno != EAGAIN, "the server neither answered nor hung up");
    fclose(out);
    close(socket);
    return reply;
}

char *server_get(const struct server *server, const char *path)
{
    return server_reply(
        server_ask(server, format("GET %s HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n", path)));
}

const char *server_url(const struct server *server, const char *path)
{
    return format("http://127.0.0.1:%d%s", server->port, path);
}

int status_of(const char *reply)
{
    const char *space = strchr(reply, ' ');
    return space ? (int)strtol(space, NULL, 10) : 0;
}

const char *body_of(const char *reply)
{
    assert_contains(reply, "\r\n\r\n");
    return strstr(reply, "\r\n\r\n") + strlen("\r\n\r\n");
}

long metric_in(const char *reply, const char *series)
{
    const char *start = format("\n%s ", series), *line = strstr(reply, start);
    return line ? strtol(line + strlen(start), NULL, 10) : -1;
}

void replace_file(const char *path, const void *data, size_t size)
{
    const char *next = format("%s-next", path);
    write_file(next, data, size);
    cr_assert(rename(next, path) == 0);
}

void mistreat_profile(const char *path, void (*look)(void *data), void *data)
{
    size_t size;
    const char *whole = read_file(path, &size);
    size_t used = ((const struct profile_header *)(const void *)whole)->used;
    const size_t cuts[] = {0, 5, sizeof(struct profile_header), used / 2, used - 1};
    for (size_t i = 0; i < sizeof cuts / sizeof *cuts; i++) {
        write_file(path, whole, cuts[i]);
        look(data);
    }
    char *damaged = memcpy(malloc(size), whole, size);
    memset(damaged + used / 2, 'x', used / 2);
    write_file(path, damaged, size);
    free(damaged);
    look(data);
    cr_assert(unlink(path) == 0);
    look(data);
    cr_assert(mkfifo(path, S_IRWXU) == 0);
    look(data);
    replace_file(path, whole, size);
}
