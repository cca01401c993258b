/* The input is a profile, which is read and then written in every format. */
#include "cli/report/report.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static FILE *sink;
    if (!sink)
        sink = fopen("/dev/null", "we");
    REQUIRE(sink);
    report_from_memory(data, size, sink);
    return 0;
}
