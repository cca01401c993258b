/* The recorder's own calls fail, and the program must not notice. */
#include "profiling.h"

Test(starved, free_leaves_errno_alone)
{
    record(NULL, LIST(built_path("tests/profile/starved")));
}
