/* Stock servers that start as root, each with a planted leak. stock/lib.sh says how they run. */
#ifndef TESTS_SERVERS_H
#define TESTS_SERVERS_H

#include "support.h"

enum {
    SERVER_LEAK_KIB = 64 /* in each round of load */
};

struct server {
    const char *script, *folder, *port;
    struct process process; /* the prefix's, or else the server's first */
};

/*
 * Starts stock/NAME.sh under a command that ends in "--", or under none, and waits until it
 * listens. Skips the test unless it runs as root.
 */
struct server server_start(const char *name, const char *const *prefix);

/* Returns the answers, which are the same in every run. */
char *server_load(struct server, int rounds);

/* The anonymous memory of the server's processes, without the command's and its snapshots'. */
long server_memory_kib(struct server);

/* Gives it several loads, and checks their answers. Memory rises and falls between scans, so this
 * is the least of several looks. */
long server_least_memory(struct server, int loads, int rounds, const char *answers);

/* Sends SIGTERM to the first process, and waits. */
struct run_result server_stop(struct server);

#endif
