/* For the parsers' targets: the input is what a client sends on one connection. */
#ifndef TESTS_FUZZ_WIRE_H
#define TESTS_FUZZ_WIRE_H

#include <string.h>

#include "fuzz.h"
#include "tap/protocol/protocol.h"

static inline void check_label(const struct protocol *protocol, const struct wire_label *label)
{
    REQUIRE(label->length <= sizeof label->bytes);
    size_t spaces = 0;
    for (size_t i = 0; i < label->length; i++) {
        REQUIRE((unsigned char)label->bytes[i] >= ' ');
        REQUIRE(!protocol->is_web || !strchr("?#;", label->bytes[i]));
        spaces += label->bytes[i] == ' ';
    }
    REQUIRE(!protocol->is_web || spaces <= 1);
}

/* A hash of the labels that are found in pieces of at most `most` bytes. */
static inline uint32_t parse(const struct protocol *protocol, struct slice input, size_t most,
                             bool answers)
{
    struct parser parser;
    parser_start(&parser);
    uint32_t hash = PROFILE_HASH_START;
    while (input.length > 0) {
        struct slice piece = {input.start, min_size(most, input.length)};
        struct slice head = {piece.start, min_size(piece.length, PROTOCOL_HEAD)};
        input = slice_after(input, piece.length);
        protocol->recognises(head);
        if (answers && protocol->answers)
            protocol->answers(&parser, head);
        while (piece.length > 0) {
            enum parse_result result = parser_run(protocol, &parser, &piece);
            if (result == PARSE_MORE)
                continue;
            if (result != PARSE_REQUEST)
                return hash;
            struct wire_label label = parser.label;
            hash = profile_hash(hash, label.bytes, 0, label.length);
            if (answers && protocol->is_web)
                url_fold_crowded(&label);
            check_label(protocol, &label);
        }
    }
    return hash;
}

/* The labels must not depend on how the bytes are cut into reads. */
static inline int fuzz_protocol(const struct protocol *protocol, const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    uint32_t whole = parse(protocol, input, size, false);
    REQUIRE(parse(protocol, input, 1, false) == whole);
    REQUIRE(parse(protocol, input, size % 61 + 2, false) == whole);
    parse(protocol, input, size % 61 + 2, true);
    return 0;
}

#endif
