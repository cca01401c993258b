/*
 * A tree of the paths that have been seen. Each node admits a limited number of children. Later
 * values are folded, unless one comes so often that it must be a route and not a name.
 */
#include <string.h>

#include "sys/index.h"
#include "sys/os.h"
#include "tap/protocol/url.h"

enum {
    NODE_BITS = 13,
    PROBES_MAX = 16,
    CANDIDATE_BITS = 10,
    CHILDREN_MAX = 48,
    FIRST_CHILDREN_MAX = 128, /* the first segment is seldom a name */
    FREQUENT_MIN = 8,
    FREQUENT_SHARE = 16 /* one in this many of the visits that were folded */
};

struct path_node {
    uint64_t hash; /* of the label up to here; 0 if the place is free */
    uint32_t children;
    uint32_t folded; /* visits */
};

static struct path_tree {
    struct path_node nodes[1 << NODE_BITS];
    struct path_candidate {
        uint64_t hash;
        uint32_t visits;
        uint32_t since; /* its parent's `folded` at the first of them */
    } candidates[1 << CANDIDATE_BITS];
} * tree;

static uint64_t extend(uint64_t hash, struct slice text)
{
    for (size_t i = 0; i < text.length; i++)
        hash = (hash ^ (unsigned char)text.start[i]) * UINT64_C(0x100000001b3);
    return index_mix(hash, text.length) | 1;
}

/* The node, or a free place for it. NULL if there is neither. */
static struct path_node *find(uint64_t hash)
{
    for (size_t i = 0; i < PROBES_MAX; i++) {
        struct path_node *node =
            &tree->nodes[(hash_bits(hash, NODE_BITS) + i) % LENGTH(tree->nodes)];
        if (node->hash == hash || !node->hash)
            return node;
    }
    return NULL;
}

static bool is_frequent(struct path_node *parent, uint64_t hash)
{
    struct path_candidate *candidate = &tree->candidates[hash_bits(hash, CANDIDATE_BITS)];
    uint32_t span = ++parent->folded - candidate->since;
    if (candidate->hash != hash || span > FREQUENT_MIN * FREQUENT_SHARE)
        *candidate = (struct path_candidate){.hash = hash, .since = parent->folded};
    return ++candidate->visits >= FREQUENT_MIN;
}

/* Goes down to the child for `*segment`, which it may replace. NULL if the tree is full. */
static struct path_node *descend(struct path_node *parent, struct slice *segment, uint32_t most)
{
    uint64_t hash = extend(parent->hash, *segment);
    struct path_node *child = find(hash);
    if (child && child->hash)
        return child;
    if (parent->children >= most && (!is_frequent(parent, hash) || parent->children >= 2 * most)) {
        *segment = slice_of(":id");
        hash = extend(parent->hash, *segment);
        child = find(hash);
    }
    if (child && !child->hash) {
        child->hash = hash;
        parent->children++;
    }
    return child;
}

static struct slice take_segment(struct slice *rest)
{
    const char *slash = memchr(rest->start, '/', rest->length);
    struct slice segment = {rest->start, slash ? (size_t)(slash - rest->start) : rest->length};
    *rest = slice_after(*rest, segment.length);
    return segment;
}

void url_fold_crowded(struct wire_label *label)
{
    if (!tree && !(tree = os_map(sizeof *tree)))
        return;
    struct wire_label whole = *label;
    struct slice rest = wire_label_text(&whole);
    struct slice method = take_segment(&rest);
    label->length = (uint8_t)method.length;
    /* Methods share one tree, so that a name is folded for all of them or for none. */
    struct path_node *node = find(1);
    if (node)
        node->hash = 1;
    for (uint32_t most = FIRST_CHILDREN_MAX; node && rest.length > 0; most = CHILDREN_MAX) {
        rest = slice_after(rest, 1);
        struct slice segment = take_segment(&rest);
        node = descend(node, &segment, most);
        wire_label_put(label, '/');
        wire_label_add(label, segment);
    }
    wire_label_add(label, rest);
}
