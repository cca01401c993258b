#include "check/poisoned.h"

#include <sys/mman.h>

#include "pool/census.h"
#include "pool/pool.h"
#include "scope/watch.h"

/* docs/safety.md states these bounds. Each protected one can cost two mappings. */
enum {
    RECORDS = 1 << 16,
    PROTECTED_MAX = 4096,
    TRAP_BYTES = 1024
};

/* With no trap, this is the filling: it is no address on any processor. */
#define NO_ADDRESS UINT64_C(0xdddddddddddddddd)

struct record {
    uintptr_t disguised; /* inverted, so that it keeps nothing alive */
    size_t size;
    uint32_t site;
    bool is_protected;
};

/* Written by the thread that is scanning. The first are protected, and the rest are a ring. */
static struct record *records;
static _Atomic size_t protected_count, ring_count;

/* Inaccessible, with a part for each record: a pointer read from an allocation leads back to it. */
static char *trap;

static bool start(void)
{
    if (!(records = os_map(RECORDS * sizeof *records)))
        return false;
    trap = os_map((size_t)RECORDS * TRAP_BYTES);
    if (trap && !os_protect(trap, (size_t)RECORDS * TRAP_BYTES, PROT_NONE))
        trap = NULL;
    return true;
}

static uint64_t filling_for(const struct record *record)
{
    return trap ? (uintptr_t)trap + (size_t)(record - records) * TRAP_BYTES + TRAP_BYTES / 8
                : NO_ADDRESS;
}

static bool describe(const struct record *record, struct poisoned *found)
{
    *found = (struct poisoned){(const void *)~record->disguised, record->size, record->site};
    return record->size != 0;
}

struct pages {
    uintptr_t first, end;
};

static struct pages whole_pages(uintptr_t start, size_t size)
{
    return (struct pages){align_up(start, os_page_size()),
                          align_down(start + size, os_page_size())};
}

/* Fills the words that can be written, or only compares them. True if any was different. */
static bool go_over(const struct record *record, uint64_t filling, bool fill)
{
    uintptr_t start = ~record->disguised;
    struct pages pages = whole_pages(start, record->size);
    bool different = false;
    for (uintptr_t word = start; word + sizeof filling <= start + record->size;) {
        if (record->is_protected && word == pages.first) {
            word = pages.end;
            continue;
        }
        different |= *(uint64_t *)word != filling;
        if (fill)
            *(uint64_t *)word = filling;
        word += sizeof filling;
    }
    return different;
}

static bool is_written(const struct record *record, struct poisoned *found)
{
    return describe(record, found) && go_over(record, filling_for(record), false);
}

bool poisoned_add(void *allocation, size_t size, struct poisoned *written)
{
    struct record made = {~(uintptr_t)allocation, size, chunk_of(allocation)->tag | TAG_COLLECTS,
                          false};
    if (!records && !start()) {
        go_over(&made, NO_ADDRESS, true);
        return true;
    }
    struct pages pages = whole_pages((uintptr_t)allocation, size);
    if (pages.first < pages.end) {
        /* The program may have protected a part itself, as for a stack's guard. */
        int protection = protected_count < PROTECTED_MAX ? PROT_NONE : PROT_READ | PROT_WRITE;
        made.is_protected = os_protect((void *)pages.first, pages.end - pages.first, protection) &&
                            protection == PROT_NONE;
        os_purge((void *)pages.first, pages.end - pages.first);
    }
    struct record *record =
        &records[made.is_protected ? protected_count++
                                   : PROTECTED_MAX + ring_count++ % (RECORDS - PROTECTED_MAX)];
    if (is_written(record, written))
        return false;
    record->size = 0;
    go_over(&made, filling_for(record), true);
    *record = made;
    return true;
}

bool poisoned_any(void)
{
    return protected_count || ring_count;
}

bool poisoned_find_written(struct poisoned *found)
{
    for (size_t i = 0; records && i < min_size(PROTECTED_MAX + ring_count, RECORDS); i++)
        if (is_written(&records[i], found))
            return true;
    return false;
}

bool poisoned_explain(const void *address, struct poisoned *found)
{
    size_t offset = (uintptr_t)address - (uintptr_t)trap;
    if (trap && offset < (size_t)RECORDS * TRAP_BYTES)
        return describe(&records[offset / TRAP_BYTES], found);
    for (size_t i = 0; i < protected_count; i++)
        if ((uintptr_t)address - ~records[i].disguised < records[i].size)
            return describe(&records[i], found);
    return false;
}

bool poisoned_is(const void *allocation, struct poisoned *found)
{
    const struct chunk *chunk = chunk_of(allocation);
    if (!poisoned_any() || span_of(allocation)->kind == SPAN_PACKED || !chunk_state(chunk) ||
        !(load_relaxed(&chunk->word) & CHUNK_SUSPECT) || chunk->tag & TAG_COLLECTS)
        return false;
    *found = (struct poisoned){allocation, pool_usable_size(allocation), chunk->tag | TAG_COLLECTS};
    return true;
}
