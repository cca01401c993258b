/* The input is one side of a connection, whose request lines become labels. */
#include <string.h>

#include "fuzz.h"
#include "profile/http/http_parse.h"

static void check_label(struct slice label)
{
    REQUIRE(label.length <= PROFILE_LABEL_MAX + 1 && text_is_upper(label.start[0]));
    size_t spaces = 0;
    for (size_t i = 0; i < label.length; i++) {
        REQUIRE((unsigned char)label.start[i] >= ' ' && !strchr("?#;", label.start[i]));
        spaces += label.start[i] == ' ';
    }
    REQUIRE(spaces <= 1);
}

/* A hash of the labels that are found in pieces of at most `most` bytes. */
static uint32_t parse(struct slice input, size_t most, bool resumes)
{
    struct http_parser parser = {0};
    uint32_t hash = PROFILE_HASH_START;
    while (input.length > 0) {
        struct slice piece = {input.start, most < input.length ? most : input.length};
        input = slice_after(input, piece.length);
        if (resumes)
            http_parse_resume(&parser);
        for (struct slice label; (label = http_parse(&parser, &piece)).length;) {
            check_label(label);
            hash = profile_hash(hash, label.start, 0, label.length);
        }
        REQUIRE(piece.length == 0);
    }
    return hash;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    uint32_t whole = parse(input, size, false);
    REQUIRE(parse(input, 1, false) == whole && parse(input, size % 61 + 2, false) == whole);
    parse(input, size % 61 + 2, true);
    return 0;
}
