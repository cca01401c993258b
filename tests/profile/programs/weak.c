/* Not linked with the library. */
#define POOL_SCOPE_WEAK
#include <poolscope.h>

#include "program.h"

int main(void)
{
    POOL_SCOPE(scope, "weak");
    pool_scope_label("found");
    free(opaque(malloc(100)));
}
