#include "profile/request/label.h"

#include <string.h>

#include "profile/serving/idle.h"
#include "profile/serving/serving.h"
#include "scope/mode.h"
#include "unwind/peek.h"

/* An argument that was seen outside any scope. One byte more than a label shows that it is cut. */
static THREAD_LOCAL struct {
    uint8_t length;
    char text[PROFILE_LABEL_MAX + 1];
} waiting;

void label_start(const struct options *options)
{
    enum tap_needs needs = 0;
    open_start(options);
    for (size_t i = 0; i < options->label.count; i++)
        if (option_is_wire_label(options->label.items[i]))
            needs |= strcmp(options->label.items[i], "http") == 0 ? TAP_WEB_LABELS : TAP_ALL_LABELS;
    if (needs || options->automatic)
        serving_start(needs ? needs : TAP_ALL_LABELS);
    if (options->each.count)
        idle_start();
}

void label_begin(struct request *request, const struct pool_scope *scope)
{
    request->is_continuous = scope->kind == SCOPE_EACH || scope->kind == SCOPE_AUTO;
    request->open.stretch.is_idle = request->is_continuous;
    serving_begin(request, scope);
    if (waiting.length)
        part_label(&request->part, LABEL_ARGUMENT, (struct slice){waiting.text, waiting.length});
    waiting.length = 0;
    open_refresh(request);
}

/* As much as a label needs. Empty if it runs into memory that cannot be read. */
static struct slice measure(const char *untrusted)
{
    size_t length = 0;
    while (length <= PROFILE_LABEL_MAX) {
        const char *at = untrusted + length;
        size_t room = min_size(align_gap(at + 1, PEEK_GRAIN) + 1, PROFILE_LABEL_MAX + 1 - length);
        if (!peek_is_safe((uintptr_t)at))
            return (struct slice){"", 0};
        size_t found = strnlen(at, room);
        length += found;
        if (found < room)
            break;
    }
    return (struct slice){untrusted, length};
}

void label_from_call(const char *untrusted, uintptr_t frame)
{
    struct request *request = request_of(mode.current);
    /* A deeper call may well be the function's own, or its library's, and not the request. */
    if (!untrusted || (mode.current && !request) || (request && frame < request->part.frame))
        return;
    struct slice text = measure(untrusted);
    if (!request) {
        memcpy(waiting.text, text.start, text.length);
        waiting.length = (uint8_t)text.length;
    } else if (text.length) {
        part_label(&request->part, LABEL_ARGUMENT, text);
        request->part.frame = frame;
        open_refresh(request);
    }
}

EXPORT void pool_scope_label(const char *label)
{
    if (mode.busy || !request_of(mode.current))
        return;
    mode_set_busy();
    /* Again, since a hook in a signal handler may have ended the request. */
    struct request *request = request_of(mode.current);
    struct slice text = {label ? label : "", label ? strnlen(label, PROFILE_LABEL_MAX + 1) : 0};
    if (request) {
        part_label(&request->part, LABEL_PROGRAM, text);
        open_refresh(request);
    }
    mode_clear_busy();
}
