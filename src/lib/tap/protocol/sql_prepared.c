#include "sys/index.h"
#include "sys/os.h"
#include "tap/protocol/sql.h"

enum {
    SET_BITS = 10,
    WAYS = 8
};

/* Of each set, the one that was used longest ago gives way. */
static struct prepared_statement {
    uint64_t key, used;
    struct wire_label label;
} (*sets)[WAYS];
static uint64_t uses;

/* Its place, or the place that it would take. NULL if there is no memory. */
static struct prepared_statement *find(uint64_t key)
{
    if (!sets && !(sets = os_map(sizeof *sets << SET_BITS)))
        return NULL;
    struct prepared_statement *set = sets[hash_bits(key, SET_BITS)];
    struct prepared_statement *found = set;
    for (size_t i = 0; i < WAYS && found->key != key; i++)
        if (set[i].key == key || set[i].used < found->used)
            found = &set[i];
    return found;
}

static uint64_t key_of(uint64_t connection, uint64_t statement)
{
    return index_mix(index_mix(0, connection), statement) | 1;
}

void sql_remember(uint64_t connection, uint64_t statement, const struct wire_label *label)
{
    uint64_t key = key_of(connection, statement);
    struct prepared_statement *place = find(key);
    if (place)
        *place = (struct prepared_statement){key, ++uses, *label};
}

void sql_recall(uint64_t connection, uint64_t statement, struct wire_label *label)
{
    uint64_t key = key_of(connection, statement);
    struct prepared_statement *place = find(key);
    if (place && place->key == key) {
        place->used = ++uses;
        *label = place->label;
    } else {
        wire_label_set(label, "(prepared statement)");
    }
}
