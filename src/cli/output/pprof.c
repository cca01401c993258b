/* pprof's profile.proto, gzipped. */
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/view.h"
#include "cli/support/console.h"
#include "cli/support/gzip.h"

/* The field numbers of each message. */
enum {
    TOP_SAMPLE_TYPE = 1,
    TOP_SAMPLE = 2,
    TOP_MAPPING = 3,
    TOP_LOCATION = 4,
    TOP_FUNCTION = 5,
    TOP_STRING = 6,
    TOP_TIME_NANOS = 9,
    TOP_DURATION_NANOS = 10,
    TOP_PERIOD_TYPE = 11,
    TOP_PERIOD = 12,
    TOP_COMMENT = 13,
    TOP_DEFAULT_SAMPLE_TYPE = 14,

    PAIR_KEY = 1, /* a value type's type and unit, or a label's key and text */
    PAIR_VALUE = 2,

    SAMPLE_LOCATIONS = 1,
    SAMPLE_VALUES = 2,
    SAMPLE_LABEL = 3,

    MAPPING_ID = 1,
    MAPPING_START = 2,
    MAPPING_LIMIT = 3,
    MAPPING_FILE = 5,
    MAPPING_BUILD_ID = 6,
    MAPPING_HAS_FUNCTIONS = 7,
    MAPPING_HAS_INLINE_FRAMES = 10,

    LOCATION_ID = 1,
    LOCATION_MAPPING = 2,
    LOCATION_ADDRESS = 3,
    LOCATION_LINE = 4,

    LINE_FUNCTION = 1,
    LINE_NUMBER = 2,

    FUNCTION_ID = 1,
    FUNCTION_NAME = 2,
    FUNCTION_FILE = 4
};

enum {
    WIRE_VARINT = 0,
    WIRE_BYTES = 2,
    WIRE_TYPE_BITS = 3,
    VARINT_MORE = 0x80
};

/* A run of these has two sample types each. */
enum value_pair {
    VALUES_MADE,
    VALUES_LIVE,
    VALUES_LEAKED
};

struct message {
    unsigned char *bytes;
    size_t size, room;
};

struct encoder {
    struct profile *profile;
    struct message top;
    struct table strings; /* their places: only those in use, so what a view leaves out stays out */
    struct table functions; /* their ids, by name and file */
    uint64_t *location_ids; /* by the model's id; 0 until it is written. Parca needs 1, 2, 3... */
    uint64_t locations;
    enum value_pair first, last;
};

static void put_raw(struct message *message, const void *bytes, size_t size)
{
    if (!message->bytes || size > message->room - message->size) {
        message->room = 2 * (message->size + size);
        message->bytes = xrealloc(message->bytes, message->room);
    }
    if (size)
        memcpy(message->bytes + message->size, bytes, size);
    message->size += size;
}

static void put_varint(struct message *message, uint64_t value)
{
    do {
        unsigned char byte = value % VARINT_MORE;
        value /= VARINT_MORE;
        byte |= value ? VARINT_MORE : 0;
        put_raw(message, &byte, 1);
    } while (value);
}

static void put_number(struct message *message, unsigned field, uint64_t value)
{
    put_varint(message, field << WIRE_TYPE_BITS | WIRE_VARINT);
    put_varint(message, value);
}

static void put_bytes(struct message *message, unsigned field, const void *bytes, size_t size)
{
    put_varint(message, field << WIRE_TYPE_BITS | WIRE_BYTES);
    put_varint(message, size);
    put_raw(message, bytes, size);
}

/* Frees `inner`. */
static void put_message(struct message *message, unsigned field, struct message *inner)
{
    put_bytes(message, field, inner->bytes, inner->size);
    free(inner->bytes);
}

/* `text` is printable already. */
static void put_text(struct encoder *encoder, struct message *message, unsigned field,
                     const char *text)
{
    bool added;
    size_t *place = table_get(&encoder->strings, text, strlen(text) + 1, sizeof *place, &added);
    if (added)
        *place = encoder->strings.all.count;
    put_number(message, field, *place);
}

static void put_pair(struct encoder *encoder, struct message *message, unsigned field,
                     const char *key, const char *value)
{
    struct message pair = {0};
    put_text(encoder, &pair, PAIR_KEY, key);
    put_text(encoder, &pair, PAIR_VALUE, value);
    put_message(message, field, &pair);
}

/* With no system name, pprof takes a name as final and does not strip what looks like C++. */
static uint64_t put_function(struct encoder *encoder, const struct string *name,
                             const struct string *file)
{
    bool added;
    const uint64_t key[] = {name->id, file ? file->id : 0};
    uint64_t *id = table_get(&encoder->functions, key, sizeof key, sizeof *id, &added);
    if (added) {
        struct message function = {0};
        *id = encoder->functions.all.count;
        put_number(&function, FUNCTION_ID, *id);
        put_text(encoder, &function, FUNCTION_NAME, name->shown);
        if (file)
            put_text(encoder, &function, FUNCTION_FILE, file->shown);
        put_message(&encoder->top, TOP_FUNCTION, &function);
    }
    return *id;
}

/*
 * Alloy matches a scrape's samples with the last one's by their addresses alone. So each module
 * gets a range of its own, which does not depend on what else the profile holds.
 */
static uint64_t module_start(const struct module *module)
{
    if (!module)
        return 0;
    const struct build *build = module->build;
    uint32_t hash = profile_hash(PROFILE_HASH_START, build->path->raw, 0, strlen(build->path->raw));
    return (uint64_t)(1 + profile_hash(hash, build->id, 0, build->id_size) % (INT16_MAX - 1))
           << PROFILE_ADDRESS_BITS;
}

static uint64_t put_location(struct encoder *encoder, const struct location *location)
{
    uint64_t *id = &encoder->location_ids[location->id];
    if (*id)
        return *id;
    *id = ++encoder->locations;

    struct message message = {0};
    put_number(&message, LOCATION_ID, *id);
    put_number(&message, LOCATION_MAPPING, location->module ? location->module->id : 0);
    put_number(&message, LOCATION_ADDRESS, module_start(location->module) + location->address);
    for (const struct frame *frame = location->frame; frame; frame = frame->outer) {
        struct message line = {0};
        put_number(&line, LINE_FUNCTION, put_function(encoder, frame->function, frame->file));
        put_number(&line, LINE_NUMBER, frame->line);
        put_message(&message, LOCATION_LINE, &line);
    }
    put_message(&encoder->top, TOP_LOCATION, &message);
    return *id;
}

static void put_sample(struct encoder *encoder, const struct handler *handler,
                       const struct stack *stack, const struct fates *fates,
                       const struct location *no_stack)
{
    struct message locations = {0};
    for (size_t i = 0; i < stack->depth; i++)
        put_varint(&locations, put_location(encoder, stack->locations[i]));
    if (stack->depth == 0)
        put_varint(&locations, put_location(encoder, no_stack));

    struct message values = {0};
    const struct profile_tally tallies[] = {fates->made, fates_live(fates), fates->leaked};
    for (enum value_pair i = encoder->first; i <= encoder->last; i++) {
        put_varint(&values, whole_count(tallies[i]));
        put_varint(&values, tallies[i].bytes);
    }

    struct message sample = {0};
    put_message(&sample, SAMPLE_LOCATIONS, &locations);
    put_message(&sample, SAMPLE_VALUES, &values);
    put_pair(encoder, &sample, SAMPLE_LABEL, "scope", handler->name->shown);
    if (stack->label)
        put_pair(encoder, &sample, SAMPLE_LABEL, "label", stack->label->text->shown);
    put_message(&encoder->top, TOP_SAMPLE, &sample);
}

/* One sample for each label, and one for the rest. */
static void put_stack(struct encoder *encoder, const struct handler *handler,
                      const struct stack *stack, const struct location *no_stack)
{
    for (size_t i = 0; i < stack->parts.count; i++) {
        const struct stack *part = stack->parts.items[i];
        put_sample(encoder, handler, part, &part->fates, no_stack);
    }
    struct fates rest = stack_unlabelled(stack);
    if (rest.made.count || rest.leaked.count)
        put_sample(encoder, handler, stack, &rest, no_stack);
}

static void put_samples(struct encoder *encoder, const struct view *view)
{
    struct frame frame = {.function = model_string(encoder->profile, NO_STACK_NAME)};
    struct location no_stack = {.id = encoder->profile->locations.all.count + 1, .frame = &frame};
    encoder->location_ids = xcalloc(no_stack.id + 1, sizeof *encoder->location_ids);
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        for (size_t j = 0; j < handler->stacks.count; j++) {
            console_progress("encoding stacks", j, handler->stacks.count);
            put_stack(encoder, handler, handler->stacks.items[j], &no_stack);
        }
    }
    free(encoder->location_ids);
}

static void put_mapping(struct encoder *encoder, const struct module *module)
{
    struct message mapping = {0};
    char *build_id = build_id_text(module->build);
    put_number(&mapping, MAPPING_ID, module->id);
    put_number(&mapping, MAPPING_START, module_start(module));
    put_number(&mapping, MAPPING_LIMIT,
               module_start(module) + (UINT64_C(1) << PROFILE_ADDRESS_BITS));
    put_text(encoder, &mapping, MAPPING_FILE, module->build->path->shown);
    put_text(encoder, &mapping, MAPPING_BUILD_ID, build_id);
    /* Functions, files, lines and inlining are all here, so pprof opens no binary. */
    for (unsigned field = MAPPING_HAS_FUNCTIONS; field <= MAPPING_HAS_INLINE_FRAMES; field++)
        put_number(&mapping, field, true);
    put_message(&encoder->top, TOP_MAPPING, &mapping);
    free(build_id);
}

static void put_description(struct encoder *encoder, const struct view *view)
{
    struct message *top = &encoder->top;
    static const char *const types[][2] = {{"alloc_objects", "alloc_space"},
                                           {"inuse_objects", "inuse_space"},
                                           {"leaked_objects", "leaked_space"}};
    for (size_t i = encoder->first; i <= encoder->last && i < LENGTH(types); i++) {
        put_pair(encoder, top, TOP_SAMPLE_TYPE, types[i][0], "count");
        put_pair(encoder, top, TOP_SAMPLE_TYPE, types[i][1], "bytes");
    }
    static const char *const defaults[WEIGHTS] = {[WEIGHT_BYTES] = "alloc_space",
                                                  [WEIGHT_COUNT] = "alloc_objects",
                                                  [WEIGHT_SURVIVORS] = "inuse_space",
                                                  [WEIGHT_LEAKED] = "leaked_space",
                                                  [WEIGHT_LIVE] = "inuse_space"};
    enum weight weight = view->options.weight;
    put_text(encoder, top, TOP_DEFAULT_SAMPLE_TYPE,
             defaults[weight == WEIGHT_LEAKED && !view->profile->scans ? WEIGHT_BYTES : weight]);
    put_pair(encoder, top, TOP_PERIOD_TYPE, "space", "bytes");
    put_number(top, TOP_PERIOD, view->profile->sample ? view->profile->sample : 1);
    put_number(top, TOP_TIME_NANOS,
               view->profile->window ? view->profile->began : view->profile->taken);
    if (view->profile->window)
        put_number(top, TOP_DURATION_NANOS, view->profile->latest - view->profile->began);
    for (size_t i = 0; i < view->notes.count; i++)
        put_text(encoder, top, TOP_COMMENT, view->notes.items[i]);
}

static void put_strings(struct encoder *encoder)
{
    const struct list *strings = &encoder->strings.all;
    put_bytes(&encoder->top, TOP_STRING, "", 0);
    for (size_t i = 0; i < strings->count; i++) {
        const char *text = table_key(strings->items[i]);
        put_bytes(&encoder->top, TOP_STRING, text, strlen(text));
    }
}

static void encode(const struct view *view, enum value_pair first, enum value_pair last, FILE *out)
{
    struct encoder encoder = {.profile = view->profile, .first = first, .last = last};
    put_description(&encoder, view);
    for (size_t i = 0; i < view->profile->modules.all.count; i++)
        put_mapping(&encoder, view->profile->modules.all.items[i]);
    put_samples(&encoder, view);
    put_strings(&encoder);
    gzip_write(encoder.top.bytes, encoder.top.size, out);
    table_free(&encoder.strings);
    table_free(&encoder.functions);
    free(encoder.top.bytes);
}

void write_pprof(const struct view *view, FILE *out)
{
    encode(view, VALUES_MADE, view->profile->scans ? VALUES_LEAKED : VALUES_LIVE, out);
}

void write_scrape(const struct view *view, FILE *out)
{
    if (view->options.weight == WEIGHT_LEAKED)
        encode(view, VALUES_LEAKED, VALUES_LEAKED, out);
    else
        encode(view, VALUES_MADE, VALUES_LIVE, out);
}
