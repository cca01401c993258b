/* A user's C program. It succeeds only if its malloc came from a pool. */
#include <poolscope.h>
#include <stdlib.h>

int main(void)
{
    POOL_SCOPE(scope, "hello");
    void *volatile allocation = malloc(100);
    free(allocation);
    pool_scope_stats stats;
    return pool_scope_get_stats(scope, &stats) != 0 || stats.pooled != 1;
}
