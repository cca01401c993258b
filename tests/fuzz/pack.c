/*
 * The input is a packed profile, decompressed. It is reported in every format, and then packed
 * again: what that gives must read, and hold the same.
 */
#include "cli/model/read/pack.h"

#include <string.h>
#include <zlib.h>

#include "cli/model/read/reader.h"
#include "reports.h"

enum {
    GZIP_WINDOW = MAX_WBITS + 16
};

/* To be freed. A gzip stream ends with the size of what it holds. */
static void *repack(const struct profile *profile, size_t *size)
{
    char *packed;
    size_t packed_size;
    FILE *out = open_memstream(&packed, &packed_size);
    REQUIRE(out && pack_write(profile, out) && fclose(out) == 0);

    uint32_t length;
    memcpy(&length, packed + packed_size - sizeof length, sizeof length);
    void *plain = xmalloc(length);
    z_stream stream = {.next_in = (Bytef *)packed,
                       .avail_in = (uInt)packed_size,
                       .next_out = plain,
                       .avail_out = length};
    REQUIRE(inflateInit2(&stream, GZIP_WINDOW) == Z_OK);
    REQUIRE(inflate(&stream, Z_FINISH) == Z_STREAM_END);
    inflateEnd(&stream);
    free(packed);
    *size = length;
    return plain;
}

static void check_round_trip(const void *data, size_t size)
{
    struct profile first = {.keeps_files = true};
    struct profile second = {0};
    REQUIRE(reader_add(&first, "first", data, size));
    void *again = repack(&first, &size);
    REQUIRE(reader_add(&second, "second", again, size));
    REQUIRE(second.processes == first.processes && second.scans == first.scans);
    REQUIRE(second.stacks.all.count == first.stacks.all.count);
    REQUIRE(second.labels.all.count == first.labels.all.count);
    free(again);
    model_free(&first);
    model_free(&second);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < sizeof(struct profile_header))
        return 0;

    void *input = xmemdup(data, size, size);
    memcpy(input, PACK_MAGIC, strlen(PACK_MAGIC));
    if (report_in_every_way(input, size))
        check_round_trip(input, size);
    free(input);
    return 0;
}
