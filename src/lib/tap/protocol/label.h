/* A label that a parser is building. */
#ifndef TAP_PROTOCOL_LABEL_H
#define TAP_PROTOCOL_LABEL_H

#include <string.h>

#include "common/compiler.h"
#include "common/format/profile.h"
#include "common/text.h"

struct wire_label {
    uint8_t length;
    char bytes[PROFILE_LABEL_MAX + 1]; /* the extra byte shows that it is cut */
};

static inline struct slice wire_label_text(const struct wire_label *label)
{
    return (struct slice){label->bytes, label->length};
}

static inline bool wire_label_is_full(const struct wire_label *label)
{
    return label->length == sizeof label->bytes;
}

static inline void wire_label_put(struct wire_label *label, char c)
{
    if (!wire_label_is_full(label))
        label->bytes[label->length++] = c;
}

static inline void wire_label_add(struct wire_label *label, struct slice text)
{
    size_t length = min_size(text.length, sizeof label->bytes - label->length);
    memcpy(label->bytes + label->length, text.start, length);
    label->length += (uint8_t)length;
}

static inline void wire_label_set(struct wire_label *label, const char *text)
{
    label->length = 0;
    wire_label_add(label, slice_of(text));
}

static inline void wire_label_prefix(struct wire_label *label, struct slice prefix)
{
    struct wire_label rest = *label;
    label->length = 0;
    wire_label_add(label, prefix);
    wire_label_add(label, wire_label_text(&rest));
}

#endif
