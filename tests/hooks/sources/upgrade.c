/* A library that removes a file before poolscope starts, as an upgrade might. */
#include <stdio.h>
#include <stdlib.h>

#ifndef REMOVED
#define REMOVED ""
#endif

__attribute__((constructor)) static void upgrade(void)
{
    if (remove(REMOVED) != 0)
        abort();
}

void serve(void)
{
    for (int i = 0; i < 5; i++)
        (void)fclose(fopen("/dev/null", "r"));
}
