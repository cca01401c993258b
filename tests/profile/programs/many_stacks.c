/* many_stacks N: N requests named "many", each with one 100-byte allocation from a new stack. */
#define POOL_SCOPE_WEAK
#include <poolscope.h>

#include "stacks.h"

int main(int argc, char **argv)
{
    if (argc != 2)
        return EXIT_FAILURE;
    unsigned long count = strtoul(argv[1], NULL, 10);
    for (unsigned long i = 0; i < count; i++) {
        POOL_SCOPE(scope, "many");
        free(allocate_by_path(i));
    }
    return EXIT_SUCCESS;
}
