/* The main function for work.c. */
#include <mcheck.h>
#include <stdio.h>

void serve(void);

int main(void)
{
#ifdef TRACED
    mtrace();
#endif
    serve();
    puts("served");
    return 0;
}
