/* Uses all that POOL_SCOPE_WEAK declares, without linking. Prints how many scopes it got. */
#define POOL_SCOPE_WEAK
#include <errno.h>
#include <poolscope.h>

#include "program.h"

int main(void)
{
    errno = EDOM;
    pool_scope *first = pool_scope_begin("first");
    CHECK(errno == EDOM);
    opaque(malloc(1));
    pool_scope_pause();
    opaque(malloc(1));
    pool_scope_resume();
    pool_scope_end(first);

    pool_scope *second = pool_scope_begin("second");
    char *kept = opaque(memset(malloc(KIB), 1, KIB));
    pool_scope_end_keeping(second);

    int scopes = (first != NULL) + (second != NULL);
    {
        POOL_SCOPE(third, "third");
        scopes += third != NULL;
        opaque(memset(malloc(KIB), 2, KIB));
    }
    CHECK(is_filled(kept, 1, KIB) && !dlerror());
    printf("%d\n", scopes);
    return 0;
}
