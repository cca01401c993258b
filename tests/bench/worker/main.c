/*
 * Serves one workload in timed bursts. It prints its result's digest when it is warm. Then, for
 * each count that it reads (or for the one on its command line), it serves that many requests and
 * prints the nanoseconds for one.
 */
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "crew.h"
#include "workload.h"

enum {
    AGED_ALLOCATIONS = 1000000,
    AGED_LIVE = AGED_ALLOCATIONS / 4 * 3,
    WARM_REQUESTS = 10,
    LINE_MAX_BYTES = 32,
    EXIT_USAGE = 2
};

__attribute__((noreturn)) static void usage(void)
{
    fputs("usage: worker [--aged] [--unscoped] [--labels] [--threads N] [--warm MS] WORKLOAD "
          "[COUNT]\nworkloads:",
          stderr);
    for (size_t i = 0; workloads[i]; i++)
        fprintf(stderr, " %s", workloads[i]->name);
    fputc('\n', stderr);
    exit(EXIT_USAGE);
}

static const struct workload *find_workload(const char *name)
{
    for (size_t i = 0; workloads[i]; i++)
        if (strcmp(workloads[i]->name, name) == 0)
            return workloads[i];
    usage();
}

static size_t parse_count(const char *text)
{
    char *end = NULL;
    long count = strtol(text, &end, 10);
    if (count <= 0 || (*end != '\0' && *end != '\n'))
        usage();
    return (size_t)count;
}

/* The heap of a server that has run for long: much is live, with holes all through it. */
static void age_heap(void)
{
    static void *volatile lasting[AGED_ALLOCATIONS];
    for (size_t i = 0; i < AGED_ALLOCATIONS; i++) {
        size_t size = random_small_size();
        lasting[i] = stamp(malloc(size), size);
    }
    for (uint32_t left = AGED_ALLOCATIONS; left > AGED_LIVE; left--) {
        uint32_t victim = random_below(left);
        free(lasting[victim]);
        lasting[victim] = lasting[left - 1];
    }
}

static void report_burst(const char *count)
{
    printf("%.3f\n", crew_burst(parse_count(count)));
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"aged", no_argument, NULL, 'a'},       {"unscoped", no_argument, NULL, 'u'},
        {"labels", no_argument, NULL, 'l'},     {"threads", required_argument, NULL, 't'},
        {"warm", required_argument, NULL, 'w'}, {0}};
    bool aged = false, labels = false;
    size_t threads = 1, warm_ms = 0;
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option == 'a')
            aged = true;
        else if (option == 'u')
            scopes_wanted = false;
        else if (option == 'l')
            labels = true;
        else if (option == 't')
            threads = parse_count(optarg);
        else if (option == 'w')
            warm_ms = parse_count(optarg);
        else
            usage();
    }
    if (optind == argc || argc - optind > 2)
        usage();
    struct workload workload = *find_workload(argv[optind]);
    workload.scoped &= scopes_wanted;
    const char *count = argv[optind + 1];

    setlinebuf(stdout);
    if (workload.prepare)
        workload.prepare();
    /* Outside any scope, so that libraries put their lasting state on the heap. */
    uint64_t digest = workload.request();
    if (aged)
        age_heap();
    crew_start(&workload, digest, threads, labels);
    double request_ns = crew_burst(WARM_REQUESTS);
    if (warm_ms)
        crew_burst(1 + (size_t)((double)warm_ms * 1e6 / request_ns));
    printf("%" PRIu64 "\n", digest);

    if (count)
        report_burst(count);
    else
        for (char line[LINE_MAX_BYTES]; fgets(line, sizeof line, stdin);)
            report_burst(line);
    crew_stop();
    return EXIT_SUCCESS;
}
