#include "tap/protocol/cgi.h"

#include "common/compiler.h"

/* The paths are in the order of merit. */
enum variable {
    IGNORED,
    METHOD,
    SCRIPT_NAME,
    PATH_INFO,
    REQUEST_URI
};

static const char *const names[] = {[METHOD] = "REQUEST_METHOD",
                                    [SCRIPT_NAME] = "SCRIPT_NAME",
                                    [PATH_INFO] = "PATH_INFO",
                                    [REQUEST_URI] = "REQUEST_URI"};

void cgi_take_name(struct cgi_reader *reader, char c)
{
    if (reader->name_length < sizeof reader->name)
        reader->name[reader->name_length++] = c;
}

bool cgi_begin_value(struct cgi_reader *reader)
{
    enum variable variable = REQUEST_URI;
    while (variable &&
           !slice_is((struct slice){reader->name, reader->name_length}, names[variable]))
        variable--;
    reader->name_length = 0;
    reader->variable =
        (uint8_t)(variable == METHOD || variable > reader->source ? variable : IGNORED);
    if (variable == METHOD)
        reader->method_length = 0;
    return reader->variable != IGNORED;
}

void cgi_take_value(struct cgi_reader *reader, struct wire_label *label, char c)
{
    if (reader->variable == METHOD) {
        if (text_is_upper(c) && reader->method_length < sizeof reader->method)
            reader->method[reader->method_length++] = c;
        return;
    }
    if (reader->variable > reader->source && c == '/') {
        reader->source = reader->variable;
        reader->url = (struct url_folder){0};
        wire_label_set(label, " ");
    }
    /* What does not begin with its path may begin with a password. */
    if (reader->variable == IGNORED || reader->variable != reader->source ||
        !url_take(&reader->url, label, c))
        reader->variable = IGNORED;
}

void cgi_end_value(struct cgi_reader *reader, struct wire_label *label)
{
    if (reader->variable > METHOD)
        cgi_take_value(reader, label, ' ');
    reader->variable = IGNORED;
}

void cgi_finish(const struct cgi_reader *reader, struct wire_label *label)
{
    if (!reader->source)
        label->length = 0;
    if (reader->source || reader->method_length)
        wire_label_prefix(label, reader->method_length
                                     ? (struct slice){reader->method, reader->method_length}
                                     : slice_of("GET"));
}
