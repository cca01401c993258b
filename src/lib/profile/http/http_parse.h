/*
 * Finds the request lines in one direction of an HTTP/1 connection, however it is cut into reads.
 * It follows the framing, so that nothing in a body is taken for one, and keeps only the method
 * and the path. Segments that are numbers or ids become ":id".
 */
#ifndef PROFILE_HTTP_HTTP_PARSE_H
#define PROFILE_HTTP_HTTP_PARSE_H

#include "common/format/profile.h"
#include "common/text.h"

/* All zero is the start of a connection. */
struct http_parser {
    uint8_t state;
    uint8_t matched; /* bytes of the word that the state expects */
    uint8_t headers; /* which of those that matter the present one may be */
    bool chunked;
    uint64_t body; /* bytes to come, of the body or the chunk */

    struct http_segment {
        uint16_t length, digits, hex, others, changes; /* the last between digit and letter */
        uint8_t start;                                 /* in `label` */
        char last;
    } segment;
    uint8_t length;
    char label[PROFILE_LABEL_MAX + 1]; /* the extra byte shows that it is cut */
};

/* Whether a read that begins with this byte could take a new parser anywhere. */
static inline bool http_may_begin(char first)
{
    return text_is_upper(first) || first == '\r' || first == '\n';
}

/* Before each read's bytes: what has not been HTTP so far gets another chance. */
void http_parse_resume(struct http_parser *);

/* Takes bytes off `input` up to the end of a request line. Returns its label, or else nothing. */
struct slice http_parse(struct http_parser *, struct slice *input);

/* Whether the last request that it found has yet to arrive whole. */
bool http_parse_is_within(const struct http_parser *);

#endif
