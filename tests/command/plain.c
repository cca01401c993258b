/* A handler in a program that can neither load a plug-in nor start another program. */
#include "program.h"

#ifdef SCOPED
#include <poolscope.h>
#endif

enum {
    REQUESTS = 100,
    REQUEST_BYTES = 200
};

void handle_request(void);

__attribute__((noinline)) static void parse_request(void)
{
    free(opaque(malloc(REQUEST_BYTES)));
}

__attribute__((noinline)) void handle_request(void)
{
    for (int i = 0; i < 2; i++)
        parse_request();
}

int main(int argc, char **argv)
{
#ifdef SCOPED
    pool_scope_end(pool_scope_begin("start"));
#endif
    for (int i = 0; i < REQUESTS; i++)
        handle_request();
    printf("served, pid %d\n", getpid());
    return argc > 1 ? (int)strtol(argv[1], NULL, 10) : 0;
}
