/* A request handler, for a program or a library. Its twin has the same code. */
#include <stdlib.h>

#ifndef HANDLE_SYMBOL
#define HANDLE_SYMBOL "handle"
#endif

static void *volatile buffer;

__attribute__((noinline)) void handle(void) __asm__(HANDLE_SYMBOL);

void handle(void)
{
    buffer = malloc(100);
    free(buffer);
}

__attribute__((noinline)) void sweep(void)
{
    buffer = malloc(100);
    free(buffer);
}

void serve(void)
{
    for (int i = 0; i < 5; i++)
        handle();
    sweep();
}

#ifdef BALLAST
__asm__(".pushsection .text.ballast, \"ax\"\n.skip " BALLAST "\n.popsection");
#endif
