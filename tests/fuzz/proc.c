/* Each line is given to every parser of /proc's files. */
#include <string.h>

#include "common/sys/proc_parse.h"
#include "fuzz.h"

static void check_line(struct slice line, struct region *region, struct status *status)
{
    if (!parse_region(line, region))
        parse_region_detail(line, region);
    REQUIRE(region->start < region->end && region->written <= region->end - region->start);

    uint64_t word;
    parse_status(line, status);
    if (parse_stat(line, &(struct proc_stat){0}))
        REQUIRE(text_is_digit(line.start[0]) && memchr(line.start, ')', line.length));
    struct uring_state ring = {0};
    parse_uring(line, &ring);
    REQUIRE(!(parse_kernel_word(line, &word) && ring.is_ring));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct region region = {.end = 4096};
    struct status status = {0};
    for (size_t start = 0; start < size;) {
        const uint8_t *end = memchr(data + start, '\n', size - start);
        size_t length = end ? (size_t)(end - data) - start : size - start;
        /* A copy with no terminator, so that a read past its end is noticed. */
        char *line = malloc(length + !length);
        REQUIRE(line);
        memcpy(line, data + start, length);
        check_line((struct slice){line, length}, &region, &status);
        free(line);
        start += length + 1;
    }
    return 0;
}
