/* The input is a profile, which is read and then written in every format. */
#include "reports.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    report_in_every_way(data, size);
    return 0;
}
