/* Makes HTTP's label from the variables that a web server passes on, in whatever order. */
#ifndef TAP_PROTOCOL_CGI_H
#define TAP_PROTOCOL_CGI_H

#include "tap/protocol/url.h"

enum {
    CGI_WORD_MAX = 15
};

/* All zero before the first variable. */
struct cgi_reader {
    struct url_folder url;
    uint8_t source;   /* of the path so far: the better, the higher */
    uint8_t variable; /* whose value is being read */
    uint8_t name_length, method_length;
    char name[CGI_WORD_MAX], method[CGI_WORD_MAX];
};

void cgi_take_name(struct cgi_reader *, char);

/* After a name. False if its value is of no interest, and need not be given. */
bool cgi_begin_value(struct cgi_reader *);
void cgi_take_value(struct cgi_reader *, struct wire_label *, char);
void cgi_end_value(struct cgi_reader *, struct wire_label *);

/* Completes the label, which is empty if there was neither a method nor a path. */
void cgi_finish(const struct cgi_reader *, struct wire_label *);

#endif
