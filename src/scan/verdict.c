#include "scan/verdict.h"

#include "pool/runs.h"
#include "scan/hedge.h"
#include "scan/objects.h"
#include "scope/watch.h"

/* The list has room for one in so many bytes of the arena. It takes pages only as it fills. */
#define VERDICT_SPACING (2 * ALLOCATION_ALIGNMENT)
#define VERDICTS_MAX ((size_t)64 << 20)

_Static_assert(UNITS_MAX *(UNIT_SIZE / ALLOCATION_ALIGNMENT) - 1 <= UINT32_MAX,
               "a verdict's place fits");

static size_t capacity;
static uintptr_t unlisted; /* the first survivor that the list had no room for, or 0 */

/* The survivors that the census has just visited, while they are alike. */
static struct run {
    uintptr_t first, last;
    size_t size, stride, count;
    uint32_t tag, word; /* the word has CHUNK_SUSPECT too */
    bool reached;
} run;

static size_t room(void)
{
    capacity = min_size(arena_bounds.size / VERDICT_SPACING, VERDICTS_MAX);
    return sizeof(struct verdicts) + capacity * sizeof(struct verdict);
}

static enum verdict_kind kind_of_run(struct verdicts *verdicts)
{
    if (run.reached)
        return VERDICT_FOUND;
    if (hedge_has_banned(run.tag))
        return VERDICT_SPARED;
    size_t bytes = run.count * (run.size + sizeof(struct chunk));
    verdicts->unreachable += bytes;
    if (!(run.word & CHUNK_SUSPECT)) {
        verdicts->fresh += bytes;
        return VERDICT_SUSPECT;
    }
    return hedge_trusts(run.tag, run.size) ? VERDICT_DOOMED : VERDICT_SPARED;
}

static uint32_t place_of(uintptr_t allocation)
{
    return (uint32_t)((allocation - load_relaxed(&arena_bounds.base)) / ALLOCATION_ALIGNMENT);
}

static void end_run(struct verdicts *verdicts)
{
    if (run.count == 0)
        return;
    enum verdict_kind kind = kind_of_run(verdicts);
    bool doubted = kind == VERDICT_SPARED ||
                   (kind == VERDICT_SUSPECT && !hedge_has_collected(run.tag, run.size));
    if (likely(verdicts->count < capacity))
        verdicts->list[verdicts->count++] = (struct verdict){.place = place_of(run.first),
                                                             .tag = run.tag,
                                                             .word = run.word & VERDICT_WORD_MASK,
                                                             .kind = kind & 3,
                                                             .doubted = doubted,
                                                             .count = (uint16_t)run.count,
                                                             .stride = (uint16_t)run.stride};
    else if (!unlisted)
        unlisted = run.first;
    run.count = 0;
}

static NOINLINE void begin_run(uintptr_t start, size_t size, uint32_t tag, uint32_t word,
                               bool reached)
{
    end_run(verdict_survey.findings);
    run = (struct run){start, start, size, ALLOCATION_ALIGNMENT, 1, tag, word, reached};
}

static void consider(void *allocation, size_t size, uint32_t tag, void *unused)
{
    (void)unused;
    uintptr_t start = (uintptr_t)allocation;
    uint32_t word = load_relaxed(&chunk_of(allocation)->word) & (VERDICT_WORD_MASK | CHUNK_SUSPECT);
    bool reached = !objects_is_pending(start);
    if (!(tag & TAG_COLLECTS) || (reached && !(word & CHUNK_SUSPECT)))
        return;
    size_t stride = start - run.last;
    if (likely(tag == run.tag && word == run.word && reached == run.reached &&
               (stride == run.stride || run.count == 1) &&
               span_of(allocation) == span_of((void *)run.first))) {
        run.stride = stride;
        run.last = start;
        run.count++;
    } else {
        begin_run(start, size, tag, word, reached);
    }
}

/* All that lies between them is reached or free, so neighbours are read as one. */
static void mark_from(const struct verdict *verdict)
{
    uintptr_t first = (uintptr_t)verdict_first(verdict);
    size_t room = verdict->word & CHUNK_SIZE_MASK;
    if (verdict->count > 1 && verdict->stride <= room + room / 4) {
        uintptr_t last = first + (size_t)(verdict->count - 1) * verdict->stride;
        mark_root_objects((struct range){first, last + room - sizeof(struct chunk)});
        return;
    }
    FOR_EACH_JUDGED (allocation, verdict)
        mark_root_value((uintptr_t)allocation, 0);
}

static void mark_from_unlisted(void *allocation, size_t size, uint32_t tag, void *unused)
{
    (void)size, (void)unused;
    if ((uintptr_t)allocation >= unlisted && tag & TAG_COLLECTS)
        mark_root_value((uintptr_t)allocation, 0);
}

/* Leaves its first stretch that is still pending, and lists the rest anew. */
static void keep_only_pending(struct verdicts *verdicts, struct verdict *verdict)
{
    uintptr_t first = (uintptr_t)verdict_first(verdict);
    size_t from = 0;
    while (from < verdict->count && !objects_is_pending(first + from * verdict->stride))
        from++;
    size_t to = from;
    while (to < verdict->count && objects_is_pending(first + to * verdict->stride))
        to++;
    if (to < verdict->count && verdicts->count < capacity) {
        struct verdict *rest = &verdicts->list[verdicts->count++];
        *rest = *verdict;
        rest->place = place_of(first + to * verdict->stride);
        rest->count = (uint16_t)(verdict->count - to);
    }
    if (from == to)
        verdict->kind = VERDICT_SPARED;
    verdict->place = place_of(first + from * verdict->stride);
    verdict->count = (uint16_t)(to - from);
}

/*
 * What stays must not be left pointing to what goes. For a true leak this changes nothing, as it
 * can have gained no references. But if the program hides only the head of a list or a table, this
 * keeps all the rest. Reading a leak is much of what it costs, so that ends once its like is freed.
 */
static void spare_what_the_rest_reach(struct verdicts *verdicts)
{
    bool any = false;
    for (size_t i = 0; i < verdicts->count; i++)
        any |= verdicts->list[i].kind == VERDICT_DOOMED;
    any &= hedge_is_worth_it(verdicts->unreachable);
    verdicts->any_doomed = any;
    for (size_t i = 0; any && i < verdicts->count; i++)
        if (verdicts->list[i].doubted)
            mark_from(&verdicts->list[i]);
    if (any && unlisted)
        survey_each_survivor(mark_from_unlisted, NULL);
    for (size_t i = 0; i < verdicts->count; i++) {
        struct verdict *verdict = &verdicts->list[i];
        if (verdict->kind == VERDICT_DOOMED && any)
            keep_only_pending(verdicts, verdict);
        else if (verdict->kind == VERDICT_DOOMED)
            verdict->kind = VERDICT_SPARED;
    }
}

static void judge(void)
{
    survey_each_survivor(consider, NULL);
    end_run(verdict_survey.findings);
    spare_what_the_rest_reach(verdict_survey.findings);
    /* To the next scan these would be roots. */
    run = (struct run){0};
    unlisted = 0;
}

static const struct survey_purpose purpose = {.room = room, .judge = judge};

struct survey verdict_survey = {.purpose = &purpose};
