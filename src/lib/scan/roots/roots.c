#include "scan/roots/roots.h"

#include "pool/arena/arena.h"
#include "scan/mark/mark.h"
#include "scan/mark/objects.h"
#include "scan/roots/kernel_roots.h"
#include "scan/roots/pages.h"
#include "scan/roots/regions.h"
#include "scan/roots/stacks.h"
#include "scan/runner.h"
#include "scan/stop.h"

bool (*roots_is_ours)(const void *address);

struct seed {
    uint64_t value;
    uintptr_t place;
};

static enum roots_rule rule;
static struct scratch seeds;
static size_t seed_count, bytes_gathered;
static bool overflowed;
static uintptr_t registers_place; /* registers count as part of their thread's stack */

/* The arena, whose roots the census lists, and one more. */
static struct range ignored[2];

static void add_seed(uint64_t value, uintptr_t place)
{
    if (!objects_zone(value))
        return;
    if (scratch_grow(&seeds, (seed_count + 1) * sizeof(struct seed)))
        ((struct seed *)seeds.memory)[seed_count++] = (struct seed){value, place};
    else
        overflowed = true;
}

static void add_kernel_word(uint64_t word)
{
    add_seed(word, 0);
}

static void add_register(uint64_t value, uintptr_t place)
{
    (void)place;
    add_seed(value, registers_place);
}

static void add_registers(const void *registers, size_t size, uintptr_t stack)
{
    registers_place = stack;
    sieve_run(&objects_sieve, registers, size, 0, add_register);
}

static void add_bytes(const char *bytes, size_t size, uintptr_t address)
{
    bytes_gathered += size;
    sieve_run(&objects_sieve, bytes, size, address, add_seed);
}

static void visit_unignored(struct range range, size_t next, pages_visitor *visit)
{
    if (range.start >= range.end)
        return;
    if (next == LENGTH(ignored)) {
        pages_visit(range, visit);
        return;
    }
    struct range hole = ignored[next];
    visit_unignored((struct range){range.start, min_size(range.end, hole.start)}, next + 1, visit);
    visit_unignored((struct range){max_size(range.start, hole.end), range.end}, next + 1, visit);
}

enum scan_error roots_gather(enum roots_rule new_rule, bool changing)
{
    rule = new_rule;
    seed_count = bytes_gathered = 0;
    overflowed = false;
    ignored[0] = (struct range){arena_bounds.base, arena_bounds.base + arena_bounds.size};
    ignored[1] = (struct range){0};
    enum scan_error failure = kernel_roots_each(add_kernel_word);
    if (failure)
        return failure;

    struct range own = runner_vectors();
    if (rule != ROOTS_AT_EXIT)
        add_registers((const void *)own.start, own.end - own.start, runner_stack());
    for (const struct tracee *task = threads.tasks; task < threads.tasks + threads.count; task++) {
        uintptr_t stack = registers_stack(&task->registers);
        add_registers(&task->registers, sizeof task->registers, stack);
        add_registers(task->other_registers, sizeof task->other_registers, stack);
    }

    if (regions.flags & (REGION_SHARED | REGION_UNFORKED)) {
        pages_open(changing);
        for (const struct region *region = regions.first; region < regions.end; region++)
            if (region_escapes_snapshot(region) &&
                !(roots_is_ours && roots_is_ours((const void *)region->start)))
                visit_unignored((struct range){region->start, region->end}, 0, add_bytes);
        failure = pages_close();
    }
    return overflowed ? SCAN_NO_MEMORY : failure;
}

size_t roots_bytes_gathered(void)
{
    return bytes_gathered;
}

void roots_ignore(struct range range)
{
    ignored[1] = range;
}

/* A module's data, or its .bss, which follows that. */
static bool may_hold_globals(const struct region *region)
{
    return region->flags & REGION_FILE ||
           (region > regions.first && region[-1].end == region->start &&
            region[-1].flags & REGION_FILE && region[-1].written);
}

static void mark_regions(bool globals)
{
    for (const struct region *region = regions.first; region < regions.end; region++) {
        if (region_escapes_snapshot(region) || may_hold_globals(region) != globals)
            continue;
        struct range range = {region->start, region->end};
        if (rule != ROOTS_ALL)
            range.start = stacks_live_from(region, rule == ROOTS_AT_EXIT);
        /* A pointer may lie across the border of two. */
        if (region + 1 < regions.end && region[1].start == region->end && region[1].written &&
            !region_escapes_snapshot(region + 1) && rule == ROOTS_ALL)
            range.end += SIEVE_POINTER_BYTES - 1;
        visit_unignored(range, 0, mark_root_bytes);
    }
}

void roots_mark(void)
{
    mark_regions(true);
    mark_regions(false);
    for (const struct seed *seed = seeds.memory; seed_count > 0; seed_count--, seed++)
        mark_root_value(seed->value, seed->place);
    mark_deferred();
}

void roots_close(void)
{
    scratch_unmap(&seeds);
}
