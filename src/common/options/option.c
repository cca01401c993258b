#include "common/options/option.h"

#include <string.h>

#include "common/options/value.h"

#define PREFIX "POOLSCOPE_"
#define FIELD(name) offsetof(struct options, name)

enum {
    MESSAGE_MAX = 256,
    SLIPS_MAX = 2 /* between an unknown variable and the one that is offered for it */
};

const struct option_entry option_table[OPTION_COUNT] = {
    [OPTION_AUTO] = {PREFIX "AUTO", FIELD(automatic), OPTION_KIND_SWITCH, 0, "auto", NULL,
                     "scopes from the program's input and output, with no function named"},
    [OPTION_AROUND] = {PREFIX "AROUND", FIELD(around), OPTION_KIND_LIST, 0, "around", "FUNC",
                       "a scope for each outermost call of FUNC"},
    [OPTION_EACH] = {PREFIX "EACH", FIELD(each), OPTION_KIND_LIST, 0, "each", "FUNC",
                     "each call of FUNC ends a scope and begins the next"},
    [OPTION_POLICY] = {PREFIX "POLICY", FIELD(policy), OPTION_KIND_POLICY, 0, "policy", "POLICY",
                       "keep, collect or release what is live at a scope's end"},
    [OPTION_SKIP] = {PREFIX "SKIP", FIELD(skip), OPTION_KIND_LIST, 0, "skip", "LIB",
                     "what this library allocates goes to the heap"},
    [OPTION_CHECK] = {PREFIX "CHECK", FIELD(check), OPTION_KIND_SWITCH, 0, "check", NULL,
                      "stop at a use of released or collected memory, and explain it"},
    [OPTION_STATS] = {PREFIX "STATS", FIELD(stats), OPTION_KIND_SWITCH, 0, "stats", NULL,
                      "print a line of totals on standard error at exit"},
    [OPTION_PROFILE] = {PREFIX "PROFILE", FIELD(profile), OPTION_KIND_PATH, 'o', "output", "FILE",
                        "record a profile in FILE"},
    [OPTION_SAMPLE] = {PREFIX "SAMPLE", FIELD(sample), OPTION_KIND_NUMBER, 0, "sample", "BYTES",
                       "take stacks at this mean interval, such as 512k"},
    [OPTION_LEAKS] = {PREFIX "LEAKS", FIELD(leaks), OPTION_KIND_SWITCH, 0, "leaks", NULL,
                      "record what nothing points to, and free none of it"},
    [OPTION_LABEL] = {PREFIX "LABEL", FIELD(label), OPTION_KIND_LIST, 0, "label", "SOURCE",
                      "name each request: auto, http or FUNC@argN"},
    [OPTION_PAUSED] = {PREFIX "PAUSED", FIELD(paused), OPTION_KIND_SWITCH, 0, "paused", NULL,
                       "record nothing until `poolscope record start`"},
    [OPTION_LIMIT] = {PREFIX "LIMIT", FIELD(limit), OPTION_KIND_NUMBER, 0, "limit", "SIZE",
                      "malloc fails for a request that would hold more than this"},
    [OPTION_WARN_ABOVE] = {PREFIX "WARN_ABOVE", FIELD(warn_above), OPTION_KIND_NUMBER, 0,
                           "warn-above", "SIZE", "name each request that holds more than this"},
    [OPTION_READERS] = {PREFIX "READERS", FIELD(readers), OPTION_KIND_NUMBER, 0, "readers", "GROUP",
                        "let this group read the profile, as with top and serve"},
    [OPTION_SUGGEST] = {.variable = PREFIX "SUGGEST", FIELD(suggest), OPTION_KIND_PATH},
    [OPTION_STRICT] = {.variable = PREFIX "STRICT", FIELD(strict), OPTION_KIND_NUMBER},
    [OPTION_STATUS] = {.variable = PREFIX "STATUS", FIELD(status), OPTION_KIND_PATH},
    [OPTION_STATS_FILE] = {.variable = PREFIX "STATS_FILE", FIELD(stats_file), OPTION_KIND_PATH},
    [OPTION_SUPERVISOR] = {.variable = PREFIX "SUPERVISOR", FIELD(supervisor), OPTION_KIND_PATH},
    [OPTION_SCAN_EVERY] = {.variable = PREFIX "SCAN_EVERY", FIELD(scan_every), OPTION_KIND_NUMBER},
    [OPTION_NATIVE_ONLY] = {.variable = PREFIX "NATIVE_ONLY",
                            FIELD(native_only),
                            OPTION_KIND_SWITCH},
};

bool option_is_wire_label(const char *item)
{
    return strcmp(item, "auto") == 0 || strcmp(item, "http") == 0;
}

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
        if (entry->flag && (slice_distance(name, slice_of(entry->variable)) <= SLIPS_MAX ||
                            slice_is_any_case(slice_after(name, strlen(PREFIX)), entry->flag))) {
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
