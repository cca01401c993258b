/* Real programs with something to do. Each runs to its end, and its output shows what it did. */
#ifndef TESTS_WORKLOAD_H
#define TESTS_WORKLOAD_H

#include "hooked.h"

/* How a program is started. All zero is a plain run. */
struct launch {
    const char *const *prefix; /* the words before its own */
    const char *const *env;
    bool preload;
};

struct process launch_program(struct launch launch, struct run_options options);

/* Files for the filters to read. `scale` multiplies the amount. */
const char *json_lines(int scale);
const char *const *xml_files(int scale);
const char *sql_queries(int scale);

/* Loads and then stops a redis-server on `port`. The output is what it answered about its data. */
struct run_result drive_redis(struct process server, int port, int scale);

/* Waits for a server's `listening on 127.0.0.1:PORT`, and returns the port. */
int announced_port(struct process server);

/* Sends it requests and then stops it. The output is its answers. */
struct run_result drive_http(struct process server, int requests);

#endif
