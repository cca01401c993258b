#include "scan/roots/roots.h"

#include <dlfcn.h>
#include <pthread.h>

#include "pool/arena/arena.h"
#include "scan/kernel/kernel_roots.h"
#include "scan/mark/mark.h"
#include "scan/mark/objects.h"
#include "scan/roots/files.h"
#include "scan/roots/glibc.h"
#include "scan/roots/jump.h"
#include "scan/roots/regions.h"
#include "scan/roots/stacks.h"
#include "scan/runner.h"
#include "scan/stop/stop.h"
#include "supervised/supervised.h"
#include "sys/say.h"

/* The process itself reads this much shared memory, if that adds little to its resident memory. */
#define SHARED_AT_ONCE (16 * MIB)
#define SHARED_UNTOUCHED_MAX MIB

bool (*roots_is_ours)(const void *address);
struct gathered roots_gathered;

struct seed {
    uint64_t value;
    uintptr_t place;
};

static enum roots_rule rule;
static struct scratch seeds;
static size_t seed_count, shared_references;
static bool overflowed;
static uintptr_t registers_place; /* registers count as part of their thread's stack */

/* The arena, whose roots the census lists, and one more. */
static struct range ignored[2];

void roots_start(void)
{
    glibc_start();
    stacks_start();
}

/* ---- Gathering ---- */

static void add_seed(uint64_t value, uintptr_t place)
{
    const struct region *region = NULL;
    if (!objects_zone(value) &&
        !(rule != ROOTS_ALL && (region = region_at(value)) && region->flags & REGION_STACK))
        return;
    if (scratch_grow(&seeds, (seed_count + 1) * sizeof(struct seed)))
        ((struct seed *)seeds.memory)[seed_count++] = (struct seed){value, place};
    else
        overflowed = true;
}

static void add_register(uint64_t value, uintptr_t place)
{
    (void)place;
    add_seed(value, registers_place);
}

static void add_registers(const void *registers, size_t size, uintptr_t stack)
{
    registers_place = align_down(stack, sizeof stack);
    sieve_run(&objects_sieve, registers, size, 0, add_register);
}

static void add_from_kernel(const void *bytes, size_t size)
{
    add_registers(bytes, size, 0);
}

static void add_bytes(const char *bytes, size_t size, uintptr_t address)
{
    roots_gathered.bytes += size;
    sieve_run(&objects_sieve, bytes, size, address, add_seed);
}

/* Random bytes pass for a reference now and then, but hardly for a whole, aligned pointer. */
static void add_shared_bytes(const char *bytes, size_t size, uintptr_t address)
{
    size_t first = seed_count;
    add_bytes(bytes, size, address);
    for (const struct seed *seed = (struct seed *)seeds.memory + first; first < seed_count;
         first++, seed++) {
        uint64_t word = 0;
        if (!arena_holds((const void *)seed->value))
            continue;
        if (seed->place % sizeof word == 0 && seed->place + sizeof word <= address + size)
            memcpy(&word, bytes + (seed->place - address), sizeof word);
        roots_gathered.shared_points |= word == seed->value;
        /* Tagged or unaligned pointers show by their number. */
        double by_chance =
            (double)roots_gathered.bytes * (double)arena_bounds.size / (double)SIEVE_MASK;
        roots_gathered.shared_points |= (double)++shared_references > 16 * (by_chance + 1);
    }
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

static bool is_ours(const struct region *region)
{
    return scratch_first_in(region_range(region)).start < region->end ||
           supervised_holds((const void *)region->start) ||
           (roots_is_ours && roots_is_ours((const void *)region->start));
}

/* Whether it is a file or shared memory that a snapshot has, and can run without. */
static bool is_spare_file(const struct region *region)
{
    struct dl_find_object object;
    return (region->flags & (REGION_FILE | REGION_UNFORKED)) == REGION_FILE && !is_ours(region) &&
           !arena_holds((const void *)region->start) &&
           region != region_at((uintptr_t)pthread_self()) &&
           _dl_find_object((void *)region->start, &object) != 0;
}

static void gather_shared(struct region *region)
{
    size_t size = region->end - region->start;
    size_t bytes = is_ours(region) ? 0 : files_bytes_to_read(region);
    bool is_cheap = roots_gathered.bytes + bytes <= SHARED_AT_ONCE &&
                    (region->resident == size ||
                     (region_is_all_in_ram(region) && size <= SHARED_UNTOUCHED_MAX));
    if (bytes && (is_cheap || region->flags & (REGION_UNFORKED | REGION_IO_URING))) {
        enum scan_error error = files_visit(region, add_bytes, false);
        roots_gathered.hidden = error ? error : roots_gathered.hidden;
    } else if (bytes) {
        region->flags |= REGION_LEFT;
        roots_gathered.shared_left += bytes;
        roots_gathered.touched_left |= region->resident > 0;
    }
}

static enum scan_error gather_regions(bool changing)
{
    bool reads = regions.flags & (REGION_SHARED | REGION_UNFORKED);
    files_plan();
    if (reads)
        pages_open(changing ? PAGES_CHANGING : PAGES_STILL);
    for (struct region *region = regions.first; region < regions.end; region++) {
        if (is_spare_file(region)) {
            region->flags |= REGION_SPARE;
            roots_gathered.has_files = true;
            roots_gathered.private_left += region->flags & REGION_SHARED ? 0 : region->written;
        }
        if (region->flags & REGION_SHARED)
            gather_shared(region);
        else if (region->flags & REGION_UNFORKED)
            visit_unignored(region_range(region), 0, add_bytes);
    }
    return reads ? pages_close() : SCAN_OK;
}

enum scan_error roots_gather(enum roots_rule new_rule, bool changing)
{
    ONCE(jump_teach(&objects_sieve));
    rule = new_rule;
    seed_count = shared_references = 0;
    overflowed = false;
    ignored[0] = (struct range){arena_bounds.base, arena_bounds.base + arena_bounds.size};
    ignored[1] = (struct range){0};
    roots_gathered = (struct gathered){0};
    enum scan_error error = kernel_roots_each(add_from_kernel, &roots_gathered.has_ring);
    if (error && (roots_may_free(rule) || !scan_error_hides_roots(error)))
        return error;
    roots_gathered.hidden = error;

    struct range own = runner_vectors();
    if (rule != ROOTS_AT_EXIT)
        add_registers((const void *)own.start, own.end - own.start, runner_stack());
    for (const struct tracee *task = threads.tasks; task < threads.tasks + threads.count; task++) {
        uintptr_t stack = registers_stack(&task->registers);
        add_registers(&task->registers, sizeof task->registers, stack);
        add_registers(task->other_registers, sizeof task->other_registers, stack);
    }
    error = gather_regions(changing);
    return overflowed ? SCAN_NO_MEMORY : error;
}

static void unmap(struct region *region)
{
    KERNEL(munmap, region->start, region->end - region->start);
    *region = (struct region){.start = region->start, .end = region->end};
}

static bool is_left_to_read(const struct region *region)
{
    return region->flags & REGION_SHARED ? region->flags & REGION_LEFT : region->written > 0;
}

void roots_unmap_unread_files(void)
{
    for (struct region *region = regions.first; region < regions.end; region++)
        if (region->flags & REGION_SPARE && !is_left_to_read(region))
            unmap(region);
}

void roots_gather_rest(bool in_snapshot)
{
    for (struct region *region = regions.first; region < regions.end; region++) {
        bool goes = in_snapshot && region->flags & REGION_SPARE;
        if (region->flags & REGION_LEFT) {
            enum scan_error error = files_visit(region, add_shared_bytes, in_snapshot);
            roots_gathered.hidden = error ? error : roots_gathered.hidden;
        } else if (goes) {
            pages_visit(region_range(region), add_bytes);
        }
        if (goes)
            unmap(region);
    }
    if (overflowed)
        mark_fail();
}

/* ---- Marking ---- */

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

static void mark_range(struct range range)
{
    visit_unignored(range, 0, mark_root_bytes);
}

static void mark_regions(bool globals)
{
    for (const struct region *region = regions.first; region < regions.end; region++) {
        if (region_escapes_snapshot(region) || may_hold_globals(region) != globals)
            continue;
        struct range rest = region_range(region);
        /* A pointer may lie across the border of two. */
        if (region + 1 < regions.end && region[1].start == region->end && region[1].written &&
            !region_escapes_snapshot(region + 1) && roots_may_free(rule))
            rest.end += SIEVE_POINTER_BYTES - 1;
        while (rest.start < rest.end) {
            struct range dead = stacks_first_dead(rest);
            mark_range((struct range){rest.start, dead.start});
            rest.start = dead.end;
        }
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

static void mark_heaps(pages_visitor *visit)
{
    for (const struct region *region = regions.first; region < regions.end; region++)
        if (objects_zone_around(region->start, region->end - region->start))
            visit_unignored(region_range(region), 0, visit);
}

void roots_mark_lost(void)
{
    mark_heaps(mark_unreached_bytes);
    stacks_revive(mark_range);
}

void roots_mark_stale(void)
{
    mark_heaps(mark_covered_bytes);
    stacks_each_dead(mark_range);
}

void roots_close(void)
{
    scratch_unmap(&seeds);
    stacks_close();
}
