#include "pool/arena/runs.h"

#include "sys/lean.h"
#include "sys/os.h"

enum {
    CAPACITY_MIN = 8, /* words */
    FIRST_TABLES_BYTES = 1024
};

/* The arena's first tables share a page, so that a small program maps and touches no others. */
static _Alignas(uint64_t) char first_tables[FIRST_TABLES_BYTES];

static void *map_table(size_t size)
{
    static size_t used;
    if (size > sizeof first_tables - used)
        return os_map(size);
    used += size;
    return first_tables + used - size;
}

/* A table with `each` bytes for a word, and room for `units`: itself, a larger copy, or NULL. */
static void *reserve(void *table, size_t each, size_t *capacity, size_t units)
{
    size_t words = max_size(*capacity, CAPACITY_MIN);
    while (words * SET_WORD_BITS < units)
        words *= 2;
    if (words == *capacity)
        return table;
    void *copy = map_table(words * each);
    if (!copy)
        return NULL;
    lean_copy(copy, table, *capacity * each);
    if (table && (uintptr_t)table - (uintptr_t)first_tables >= sizeof first_tables)
        os_unmap(table, *capacity * each);
    *capacity = words;
    return copy;
}

bool set_reserve(struct unit_set *set, size_t units)
{
    uint64_t *words = reserve(set->words, sizeof *words, &set->capacity, units);
    if (words)
        set->words = words;
    return words != NULL;
}

bool runs_reserve(struct run_set *set, size_t units)
{
    struct run_summary *tree = reserve(set->tree, 2 * sizeof *tree, &set->capacity, units);
    if (tree)
        set->tree = tree;
    return tree && set_reserve(&set->units, units);
}

size_t set_change(struct unit_set *set, size_t first, size_t units, bool member)
{
    if (!member && set->count == 0)
        return 0;
    size_t changed = bits_fill(set->words, first, first + units, member);
    set->count = member ? set->count + changed : set->count - changed;
    return changed;
}

size_t set_next(const struct unit_set *set, size_t unit, size_t end, bool member)
{
    return member && set->count == 0 ? end : bits_next(set->words, unit, end, member);
}

size_t set_previous(const struct unit_set *set, size_t end, bool member)
{
    return bits_previous(set->words, end, member);
}

/* The node of this height whose first word is `word`. */
static size_t node(size_t word, unsigned height)
{
    return 2 * word + ((size_t)1 << height) - 1;
}

static struct run_summary summarise_word(uint64_t word)
{
    if (word == UINT64_MAX)
        return (struct run_summary){SET_WORD_BITS, SET_WORD_BITS, SET_WORD_BITS, false};
    struct run_summary summary = {.head = (uint32_t)__builtin_ctzll(~word),
                                  .tail = (uint32_t)__builtin_clzll(~word)};
    while (word) {
        word >>= __builtin_ctzll(word);
        uint32_t length = (uint32_t)__builtin_ctzll(~word);
        summary.longest = (uint32_t)max_size(summary.longest, length);
        word >>= length;
    }
    return summary;
}

static struct run_summary join(const struct run_summary *low, const struct run_summary *high,
                               uint32_t half)
{
    uint32_t longest = (uint32_t)max_size(low->longest, high->longest);
    return (struct run_summary){.head = low->head == half ? half + high->head : low->head,
                                .tail = high->tail == half ? half + low->tail : high->tail,
                                .longest = (uint32_t)max_size(longest, low->tail + high->head)};
}

static void refresh(struct run_set *, size_t word, unsigned height);

static inline const struct run_summary *summary_of(struct run_set *set, size_t word,
                                                   unsigned height)
{
    const struct run_summary *summary = &set->tree[node(word, height)];
    if (summary->stale)
        refresh(set, word, height);
    return summary;
}

static void refresh(struct run_set *set, size_t word, unsigned height)
{
    size_t half = ((size_t)1 << height) / 2;
    set->tree[node(word, height)] = height == 0 ? summarise_word(set->units.words[word])
                                                : join(summary_of(set, word, height - 1),
                                                       summary_of(set, word + half, height - 1),
                                                       (uint32_t)half * SET_WORD_BITS);
}

static void make_stale(struct run_set *set, size_t word)
{
    for (unsigned height = 0; height <= set->height; height++) {
        struct run_summary *summary = &set->tree[node(word >> height << height, height)];
        if (summary->stale)
            return;
        summary->stale = true;
    }
}

size_t runs_change(struct run_set *set, size_t first, size_t units, bool member)
{
    size_t changed = set_change(&set->units, first, units, member);
    if (changed == 0)
        return 0;
    size_t last_word = (first + units - 1) / SET_WORD_BITS;
    while (last_word >> set->height)
        set->tree[node(0, ++set->height)].stale = true;
    for (size_t word = first / SET_WORD_BITS; word <= last_word; word++)
        make_stale(set, word);
    return changed;
}

size_t runs_find(struct run_set *set, size_t units)
{
    if (set->units.count < units || summary_of(set, 0, set->height)->longest < units)
        return RUN_NOT_FOUND;
    size_t word = 0;
    for (unsigned height = set->height; height-- > 0;) {
        const struct run_summary *low = &set->tree[node(word, height)];
        if (low->longest >= units)
            continue;
        word += (size_t)1 << height;
        if (low->tail + set->tree[node(word, height)].head >= units)
            return word * SET_WORD_BITS - low->tail;
    }
    uint64_t starts = set->units.words[word];
    for (size_t length = 1, step; length < units; length += step) {
        step = min_size(length, units - length);
        starts &= starts >> step;
    }
    return word * SET_WORD_BITS + (size_t)__builtin_ctzll(starts);
}
