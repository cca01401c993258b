#include "common/option.h"

#include <string.h>

#include "common/value.h"

#define PREFIX "POOLSCOPE_"
#define FIELD(name) offsetof(struct options, name)

enum {
    MESSAGE_MAX = 256,
    SLIPS_MAX = 2 /* between an unknown variable and the one that is offered for it */
};

const struct option_entry option_table[OPTION_COUNT] = {
    [OPTION_AROUND] = {PREFIX "AROUND", OPTION_KIND_LIST, FIELD(around), "around", "FUNC",
                       "a scope for each outermost call of FUNC", 0},
    [OPTION_EACH] = {PREFIX "EACH", OPTION_KIND_LIST, FIELD(each), "each", "FUNC",
                     "each call of FUNC ends a scope and begins the next", 0},
    [OPTION_POLICY] = {PREFIX "POLICY", OPTION_KIND_POLICY, FIELD(policy), "policy", "POLICY",
                       "keep or release what is live at a scope's end", 0},
    [OPTION_SKIP] = {PREFIX "SKIP", OPTION_KIND_LIST, FIELD(skip), "skip", "LIB",
                     "what this library allocates goes to the heap", 0},
    [OPTION_CHECK] = {PREFIX "CHECK", OPTION_KIND_SWITCH, FIELD(check), "check", NULL,
                      "stop at a use of released memory, and explain it", 0},
    [OPTION_STATS] = {PREFIX "STATS", OPTION_KIND_SWITCH, FIELD(stats), "stats", NULL,
                      "print a line of totals on standard error at exit", 0},
    [OPTION_PROFILE] = {PREFIX "PROFILE", OPTION_KIND_PATH, FIELD(profile), "output", "FILE",
                        "record a profile in FILE", 'o'},
    [OPTION_SAMPLE] = {PREFIX "SAMPLE", OPTION_KIND_NUMBER, FIELD(sample), "sample", "BYTES",
                       "take stacks at this mean interval, such as 512k", 0},
    [OPTION_SUGGEST] = {.variable = PREFIX "SUGGEST", OPTION_KIND_SWITCH, FIELD(suggest)},
    [OPTION_STRICT] = {.variable = PREFIX "STRICT", OPTION_KIND_NUMBER, FIELD(strict)},
    [OPTION_STATUS] = {.variable = PREFIX "STATUS", OPTION_KIND_PATH, FIELD(status)},
};

const char *option_set(struct options *options, enum option_id id, const char *value)
{
    void *field = (char *)options + option_table[id].offset;
    struct slice trimmed = value_trim(value);
    switch (option_table[id].kind) {
    case OPTION_KIND_LIST:
        return value_add_to_list(trimmed, field);
    case OPTION_KIND_POLICY:
        return value_policy(trimmed, field);
    case OPTION_KIND_SWITCH:
        return value_switch(trimmed, field);
    case OPTION_KIND_NUMBER:
        return value_size(trimmed, field);
    default:
        return value_path(trimmed, field);
    }
}

static enum option_id find_variable(struct slice name)
{
    enum option_id id = 0;
    while (id < OPTION_COUNT && !slice_is(name, option_table[id].variable))
        id++;
    return id;
}

static void describe_unknown(struct text *message, struct slice name)
{
    text_add(message, "unknown variable ");
    text_add_quoted(message, name);
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        const struct option_entry *entry = &option_table[id];
        if (entry->flag && slice_distance(name, slice_of(entry->variable)) <= SLIPS_MAX) {
            text_add(message, "; did you mean ");
            text_add(message, entry->variable);
            text_add(message, "?");
            return;
        }
    }
}

static void read_variable(struct options *options, enum option_id id, const char *value,
                          struct text *message)
{
    const char *problem = option_set(options, id, value);
    if (!problem)
        return;
    text_add(message, "ignoring ");
    text_add(message, option_table[id].variable);
    text_add(message, "=");
    text_add_quoted(message, value_trim(value));
    text_add(message, ": ");
    text_add(message, problem);
}

void options_read(struct options *options, char *const *environment,
                  void (*complain)(const char *message))
{
    bool seen[OPTION_COUNT] = {false}; /* of namesakes the first counts, as with getenv */
    for (; environment && *environment; environment++) {
        const char *equals = strchr(*environment, '=');
        if (!equals || strncmp(*environment, PREFIX, strlen(PREFIX)) != 0)
            continue;
        char buffer[MESSAGE_MAX];
        struct text message = text_in(buffer, sizeof buffer);
        struct slice name = {*environment, (size_t)(equals - *environment)};
        enum option_id id = find_variable(name);
        if (id == OPTION_COUNT) {
            describe_unknown(&message, name);
        } else if (!seen[id]) {
            seen[id] = true;
            read_variable(options, id, equals + 1, &message);
        }
        if (message.length > 0)
            complain(message.start);
    }
}
