#include "scan/verdict.h"

#include "pool/runs.h"
#include "scan/hedge.h"
#include "scan/objects.h"
#include "scope/watch.h"

#define VERDICTS_MAX ((size_t)64 << 20)

_Static_assert(UNITS_MAX *(UNIT_SIZE / ALLOCATION_ALIGNMENT) - 1 <= UINT32_MAX,
               "a verdict's place fits");

static size_t capacity;

/* Neighbours mostly have one site. */
static struct {
    uint32_t tag, trusted;
    bool banned;
} last;

static size_t room(void)
{
    capacity = min_size(arena_bounds.size / ALLOCATION_ALIGNMENT, VERDICTS_MAX);
    return sizeof(struct verdicts) + capacity * sizeof(struct verdict);
}

static enum verdict_kind verdict_on_unreached(size_t size, uint32_t tag, bool suspect,
                                              struct verdicts *verdicts)
{
    if (tag != last.tag) {
        last.tag = tag;
        last.trusted = hedge_trusted_magnitudes(tag);
        last.banned = hedge_has_banned(tag);
    }
    if (last.banned)
        return VERDICT_SPARED;
    verdicts->unreachable += size + sizeof(struct chunk);
    if (suspect)
        return last.trusted & hedge_magnitude(size) ? VERDICT_DOOMED : VERDICT_SPARED;
    verdicts->fresh += size + sizeof(struct chunk);
    return VERDICT_SUSPECT;
}

static void consider(void *allocation, size_t size, uint32_t tag, void *data)
{
    struct verdicts *verdicts = data;
    uint32_t word = load_relaxed(&chunk_of(allocation)->word);
    bool suspect = word & CHUNK_SUSPECT;
    bool reached = !objects_is_pending((uintptr_t)allocation);
    if (!(tag & TAG_COLLECTS) || (reached && !suspect))
        return;
    enum verdict_kind kind =
        reached ? VERDICT_FOUND : verdict_on_unreached(size, tag, suspect, verdicts);
    size_t offset = (uintptr_t)allocation - load_relaxed(&arena_bounds.base);
    if (likely(verdicts->count < capacity))
        verdicts->list[verdicts->count++] =
            (struct verdict){.place = (uint32_t)(offset / ALLOCATION_ALIGNMENT),
                             .tag = tag,
                             .word = word & VERDICT_WORD_MASK,
                             .kind = kind & 3};
    else if (kind != VERDICT_DOOMED)
        mark_root_value((uintptr_t)allocation, 0);
}

/*
 * What stays must not be left pointing to what goes. For a true leak this changes nothing, as it
 * can have gained no references. But if the program hides only the head of a list or a table, this
 * keeps all the rest.
 */
static void spare_what_the_rest_reach(struct verdicts *verdicts)
{
    const struct verdict *end = verdicts->list + verdicts->count;
    bool any = hedge_is_worth_it(verdicts->unreachable);
    for (const struct verdict *verdict = verdicts->list; any && verdict < end; verdict++)
        if (verdict->kind == VERDICT_SUSPECT || verdict->kind == VERDICT_SPARED)
            mark_root_value((uintptr_t)verdict_allocation(verdict), 0);
    for (struct verdict *verdict = verdicts->list; verdict < end; verdict++)
        if (verdict->kind == VERDICT_DOOMED &&
            !(any && objects_is_pending((uintptr_t)verdict_allocation(verdict))))
            verdict->kind = VERDICT_SPARED;
}

static void judge(void)
{
    last.tag = 0;
    survey_each_survivor(consider, verdict_survey.findings);
    spare_what_the_rest_reach(verdict_survey.findings);
}

static const struct survey_purpose purpose = {.room = room, .judge = judge};

struct survey verdict_survey = {.purpose = &purpose};
