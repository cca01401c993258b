#include "collect/verdict.h"

#include "collect/site_trust.h"
#include "pool/arena/runs.h"
#include "scan/mark/objects.h"
#include "scan/roots/pages.h"
#include "scope/watch.h"

/* The list has room for one in so many bytes of the arena. It takes pages only as it fills. */
#define VERDICT_SPACING (2 * ALLOCATION_ALIGNMENT)
#define VERDICTS_MAX ((size_t)64 << 20)

_Static_assert(UNITS_MAX *(UNIT_SIZE / ALLOCATION_ALIGNMENT) - 1 <= UINT32_MAX,
               "a verdict's place fits");

static size_t capacity;
static uintptr_t unlisted; /* the first survivor that the list had no room for, or 0 */

static size_t findings_size(void)
{
    capacity = min_size(arena_bounds.size / VERDICT_SPACING, VERDICTS_MAX);
    return sizeof(struct verdicts) + capacity * sizeof(struct sweep_entry);
}

static enum verdict_kind kind_of_unreached(struct verdicts *verdicts, const struct row *row)
{
    if (site_trust_has_banned(row->tag))
        return VERDICT_KEEP;
    size_t bytes = row->count * (row->size + sizeof(struct chunk));
    verdicts->unreachable += bytes;
    if (!(row->word & CHUNK_SUSPECT)) {
        verdicts->fresh += bytes;
        return VERDICT_SUSPECT;
    }
    return site_is_trusted(row->tag, row->size) ? VERDICT_FREE : VERDICT_KEEP;
}

static uint32_t place_of(uintptr_t allocation)
{
    return (uint32_t)((allocation - load_relaxed(&arena_bounds.base)) / ALLOCATION_ALIGNMENT);
}

static void list(const struct row *row, bool reached)
{
    struct verdicts *verdicts = verdict_pass.findings;
    enum verdict_kind kind = reached ? VERDICT_REACHED : kind_of_unreached(verdicts, row);
    bool may_be_live = kind == VERDICT_KEEP ||
                       (kind == VERDICT_SUSPECT && !site_trust_has_collected(row->tag, row->size));
    if (likely(verdicts->count < capacity))
        verdicts->list[verdicts->count++] =
            (struct sweep_entry){.place = place_of(row->first),
                                 .tag = row->tag,
                                 .word = row->word & VERDICT_WORD_MASK,
                                 .kind = kind & 3,
                                 .may_be_live = may_be_live,
                                 .count = (uint16_t)row->count,
                                 .stride = (uint16_t)row->stride};
    else if (!unlisted)
        unlisted = row->first;
}

static void consider(struct row *row)
{
    for (size_t left = row->tag & TAG_COLLECTS ? row->count : 0; left; row->count = left) {
        bool pending = objects_is_pending(row->first);
        if (left > 1)
            row->count = objects_count_leading(row, pending);
        if (pending || row->word & CHUNK_SUSPECT)
            list(row, !pending);
        left -= row->count;
        row_advance(row, row->count);
    }
}

/* Marks from an entry's allocations. If they lie close together, they are read as one range. */
static void mark_from(const struct sweep_entry *verdict)
{
    uintptr_t first = (uintptr_t)verdict_first(verdict);
    size_t room = verdict->word & CHUNK_SIZE_MASK;
    if (verdict->count > 1 && verdict->stride < PAGE_MIN && verdict->stride <= room + room / 4) {
        uintptr_t last = first + (size_t)(verdict->count - 1) * verdict->stride;
        mark_root_objects((struct range){first, last + room - sizeof(struct chunk)});
        return;
    }
    FOR_EACH_JUDGED (allocation, verdict)
        mark_root_value((uintptr_t)allocation, 0);
}

static void mark_from_unlisted(struct row *row)
{
    for (; row->count && row->tag & TAG_COLLECTS; row_advance(row, 1))
        if (row->first >= unlisted)
            mark_root_value(row->first, 0);
}

/* Cuts an entry down to its first unreached stretch, and appends what follows as a new entry. */
static void keep_only_pending(struct verdicts *verdicts, struct sweep_entry *verdict)
{
    struct row row = {.first = (uintptr_t)verdict_first(verdict),
                      .stride = verdict->stride,
                      .count = verdict->count};
    row_advance(&row, objects_count_leading(&row, false));
    verdict->place = place_of(row.first);
    verdict->count = (uint16_t)objects_count_leading(&row, true);
    if (verdict->count == 0)
        verdict->kind = VERDICT_KEEP;
    row_advance(&row, verdict->count);
    if (row.count && verdicts->count < capacity) {
        struct sweep_entry *rest = &verdicts->list[verdicts->count++];
        *rest = *verdict;
        rest->place = place_of(row.first);
        rest->count = (uint16_t)row.count;
    }
}

/*
 * What stays must not be left pointing to what goes. For a true leak this changes nothing, as it
 * can have gained no references. But if the program hides only the head of a list or a table, this
 * keeps all the rest. Reading leaked memory is much of a scan's cost, so a new suspect is no longer
 * read once its site has had allocations of that size freed.
 */
static void spare_what_the_rest_reach(struct verdicts *verdicts)
{
    bool any = false;
    for (size_t i = 0; i < verdicts->count; i++)
        any |= verdicts->list[i].kind == VERDICT_FREE;
    any &= site_trust_is_worth_it(verdicts->unreachable);
    verdicts->any_to_free = any;
    for (size_t i = 0; any && i < verdicts->count; i++)
        if (verdicts->list[i].may_be_live)
            mark_from(&verdicts->list[i]);
    if (any && unlisted)
        rows_again(mark_from_unlisted);
    for (size_t i = 0; i < verdicts->count; i++) {
        struct sweep_entry *verdict = &verdicts->list[i];
        if (verdict->kind == VERDICT_FREE && any)
            keep_only_pending(verdicts, verdict);
        else if (verdict->kind == VERDICT_FREE)
            verdict->kind = VERDICT_KEEP;
    }
}

static void judge(void)
{
    rows_again(consider);
    spare_what_the_rest_reach(verdict_pass.findings);
    /* To the next scan this would be a root. */
    unlisted = 0;
}

static const struct pass_purpose purpose = {.findings_size = findings_size, .judge = judge};

struct scan_pass verdict_pass = {.purpose = &purpose};
