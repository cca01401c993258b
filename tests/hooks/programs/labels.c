/* Requests whose text is in each of a function's arguments. Each allocates as its text says. */
#include "observe.h"

HOOKABLE void query(const char *first, double between, long second, long third, long fourth,
                    long fifth, const char *sixth, const char *seventh, long eighth,
                    const char *ninth, size_t size)
{
    CHECK(first && between == 0.5 && second + third + fourth + fifth + eighth == 22);
    CHECK(sixth && seventh && ninth);
    free(marked(size, 1));
}

int main(void)
{
    query("1st-a", 0.5, 2, 3, 4, 5, "6th-a", "7th-a", 8, "9th-a", 1000);
    query("1st-b", 0.5, 2, 3, 4, 5, "6th-b", "7th-b", 8, "9th-b", 3000);
    return 0;
}
