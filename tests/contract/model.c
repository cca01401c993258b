/*
 * Plays seeded random operations against a reference that knows what must still be valid, and
 * checks every byte of it. The arguments are the seed and the number of steps. With a third, no
 * scope collects: a sanitizer would object to what a scan reads.
 */
#include <malloc.h>
#include <stdbool.h>

#include "scopes.h"

enum {
    SLOTS = 600,
    DEPTH_MAX = 6,
    NO_SCOPE = -1,
    ALWAYS_LARGE = 4096,
};

struct allocation {
    unsigned char *memory; /* NULL in a free slot */
    size_t size;
    unsigned tag;
    int owner; /* an index into `levels`, or NO_SCOPE */
    bool is_explicit;
};

struct level {
    pool_scope *scope;
    bool keeps;
    size_t cleanups, served; /* since the last reset */
};

/* Starts or stops recording. Only the harness has it, and only under a profile does it act. */
void flip_recording(void) __attribute__((weak));

static struct allocation slots[SLOTS];
static struct level levels[DEPTH_MAX];
static int depth;
static bool paused, never_collects;
static uint64_t seed;

static size_t below(size_t bound)
{
    return random_below(&seed, bound);
}

static size_t random_size(void)
{
    size_t kind = below(200);
    return below(kind < 150 ? 128 : kind < 190 ? 2 * KIB : kind < 199 ? 20 * KIB : 300 * KIB);
}

static unsigned char byte_at(const struct allocation *slot, size_t index)
{
    return (unsigned char)((slot->tag + index) * 167 + (index >> 8));
}

static void paint(struct allocation *slot)
{
    slot->tag = (unsigned)below(256);
    for (size_t i = 0; i < slot->size; i++)
        slot->memory[i] = byte_at(slot, i);
}

static void verify(const struct allocation *slot)
{
    unsigned char differences = 0;
    for (size_t i = 0; slot->memory && i < slot->size; i++)
        differences |= slot->memory[i] ^ byte_at(slot, i);
    CHECK(differences == 0);
}

static void verify_all(void)
{
    for (int i = 0; i < SLOTS; i++)
        verify(&slots[i]);
}

/* ---- Allocations ---- */

static void allocate_implicit(struct allocation *slot)
{
    size_t kind = below(10), alignment = kind == 0 ? (size_t)16 << below(10) : 16;
    slot->memory = kind == 0   ? memalign(alignment, slot->size)
                   : kind == 1 ? calloc(1, slot->size)
                               : malloc(slot->size);
    CHECK(slot->memory && (uintptr_t)slot->memory % alignment == 0);
    CHECK(kind != 1 || is_filled(slot->memory, 0, slot->size));
    CHECK_LE(slot->size, malloc_usable_size(slot->memory));
    slot->owner = paused ? NO_SCOPE : depth - 1;
}

static void allocate_explicit(struct allocation *slot)
{
    slot->owner = (int)below(depth);
    pool_scope *scope = levels[slot->owner].scope;
    size_t kind = below(4), alignment = kind == 0 ? (size_t)1 << below(13) : kind == 1 ? 1 : 16;
    slot->memory = kind == 0   ? pool_scope_alloc_aligned(scope, alignment, slot->size)
                   : kind == 1 ? pool_scope_alloc_unaligned(scope, slot->size)
                   : kind == 2 ? pool_scope_calloc(scope, slot->size, 1)
                               : pool_scope_alloc(scope, slot->size);
    CHECK(slot->memory && (uintptr_t)slot->memory % alignment == 0);
    CHECK(kind != 2 || is_filled(slot->memory, 0, slot->size));
}

static void allocate(struct allocation *slot)
{
    slot->size = random_size();
    slot->is_explicit = depth > 0 && below(6) == 0;
    (slot->is_explicit ? allocate_explicit : allocate_implicit)(slot);
    if (slot->owner != NO_SCOPE)
        levels[slot->owner].served++;
    paint(slot);
}

static void resize(struct allocation *slot)
{
    size_t size =
        1 + (below(2) ? random_size() : slot->size + below(64) - (slot->size > 32) * 32UL);
    slot->memory = realloc(slot->memory, size);
    CHECK(slot->memory && (uintptr_t)slot->memory % 16 == 0);
    slot->size = size < slot->size ? size : slot->size;
    verify(slot);
    slot->size = size;
    paint(slot);
}

static void discard(struct allocation *slot)
{
    if (!slot->is_explicit)
        free(slot->memory);
    else if (slot->size >= ALWAYS_LARGE)
        CHECK(pool_scope_free(levels[slot->owner].scope, slot->memory) == 0);
    slot->memory = NULL;
}

static void step_allocation(void)
{
    struct allocation *slot = &slots[below(SLOTS)];
    verify(slot);
    if (!slot->memory)
        allocate(slot);
    else if (!slot->is_explicit && below(3) == 0)
        resize(slot);
    else
        discard(slot);
}

/* ---- Scopes ---- */

struct ticket {
    struct level *level;
    size_t number;
};

static void take_ticket(void *data)
{
    struct ticket *ticket = data;
    CHECK_EQ(ticket->number, ticket->level->cleanups--);
}

static void add_cleanup(struct level *level)
{
    struct ticket *ticket = pool_scope_on_end_alloc(level->scope, take_ticket, sizeof *ticket);
    *ticket = (struct ticket){level, ++level->cleanups};
}

static void begin(void)
{
    static const size_t block_sizes[] = {0, 0, 0, 256, 4096, 20000};
    static const pool_scope_policy policies[] = {POOL_SCOPE_RELEASE, POOL_SCOPE_KEEP,
                                                 POOL_SCOPE_COLLECT};
    pool_scope_policy policy = policies[below(COUNT_OF(policies) - never_collects)];
    pool_scope *scope = pool_scope_create(&(pool_scope_options){
        .policy = policy,
        .block_size = block_sizes[below(COUNT_OF(block_sizes))],
    });
    CHECK(scope);
    pool_scope_enter(scope);
    levels[depth++] = (struct level){.scope = scope, .keeps = policy != POOL_SCOPE_RELEASE};
}

/* What the reference does when a scope has ended or been reset. */
static void forget(int owner, bool keeping)
{
    CHECK_EQ(levels[owner].cleanups, 0);
    levels[owner].served = 0;
    for (struct allocation *slot = slots; slot < slots + SLOTS; slot++) {
        if (slot->owner != owner)
            continue;
        if (slot->is_explicit || !(keeping || levels[owner].keeps))
            slot->memory = NULL;
        slot->owner = NO_SCOPE;
    }
}

static void end_from(int first)
{
    pool_scope_end(levels[first].scope);
    while (depth > first)
        forget(--depth, false);
}

static void step_open_scope(struct level *top)
{
    pool_scope_stats stats = stats_of(top->scope);
    CHECK(pool_scope_current() == top->scope && stats.cleanups == top->cleanups);
    CHECK_LE(top->served, stats.pooled + (top->keeps ? stats.bypassed : 0));

    size_t choice = below(8);
    if (choice == 0) {
        end_from((int)below(depth));
    } else if (choice == 1) {
        end_from(depth - 1);
    } else if (choice == 2) {
        pool_scope_end_keeping(top->scope);
        forget(--depth, true);
    } else if (choice == 3) {
        pool_scope_reset(top->scope);
        forget(depth - 1, false);
    } else if (choice == 4) {
        pool_scope_leave(top->scope);
        pool_scope_enter(top->scope);
    } else if (choice == 5) {
        grow_long();
    } else if (choice == 6 && below(2)) {
        malloc_trim(0);
    } else {
        add_cleanup(&levels[below(depth)]);
    }
}

static void step_scope(void)
{
    verify_all();
    /* A scope is watched or not from its start, so this mixes the two in one stack. */
    if (below(3) == 0 && flip_recording)
        flip_recording();
    if (paused || below(10) == 0) {
        paused = !paused;
        (paused ? pool_scope_pause : pool_scope_resume)();
    } else if (depth == 0 || (depth < DEPTH_MAX && below(3) == 0)) {
        begin();
    } else {
        step_open_scope(&levels[depth - 1]);
    }
}

CASE(model)
{
    seed = strtoull(arguments[0], NULL, 10);
    never_collects = arguments[2] != NULL;
    /* Some seeds have short scopes, and others ones long enough to reuse their memory. */
    size_t steps_between_scopes = (size_t)100 << 2 * (seed % 4);
    for (long steps = strtol(arguments[1], NULL, 10); steps > 0; steps--)
        (below(steps_between_scopes) ? step_allocation : step_scope)();

    if (depth > 0)
        end_from(0);
    verify_all();
    for (int i = 0; i < SLOTS; i++)
        if (slots[i].memory)
            discard(&slots[i]);
}
