/* A profiled shop.c, and a `poolscope serve` beside it. */
#ifndef TESTS_LIVE_H
#define TESTS_LIVE_H

#include "support.h"

/* Quotes, a backslash, a line end, markup, an escape sequence and a byte that is not UTF-8. */
#define ODD_LABEL "a\"} 1|\\<script>\033[31m\xff"

struct shop {
    struct process process;
    const char *profile;
    int input, orders;
};

/* `profile` may be NULL for a new path, and `setting` is NAME=VALUE or NULL. */
struct shop shop_open(const char *profile, const char *setting, bool worker);

/* Returns when it has been carried out. */
void shop_order(struct shop *shop, const char *order);
struct run_result shop_close(struct shop *shop);

struct server {
    struct process process;
    int port;
};

/* `flags` may be NULL. */
struct server server_open(const char *profile, const char *flags);

/* Sends the bytes of a request, and returns the socket. */
int server_ask(const struct server *server, const char *request);

/* All that comes before the connection closes. */
char *server_reply(int socket);

/* The whole reply to a GET, with its headers. */
char *server_get(const struct server *server, const char *path);

const char *server_url(const struct server *server, const char *path);

int status_of(const char *reply);
const char *body_of(const char *reply);

/* The value of a series, such as `poolscope_processes`; -1 if there is none. */
long metric_in(const char *reply, const char *series);

/* Writes a file to a new name and renames it into place. */
void replace_file(const char *path, const void *data, size_t size);

/* For a while, cuts, overwrites, removes and restores the profile, calling `look` in between. */
void mistreat_profile(const char *path, void (*look)(void *data), void *data);

#endif
