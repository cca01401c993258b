#include "pool/slab/slab.h"

enum {
    PAGES = 16,
    PAGE = UNIT_SIZE / PAGES, /* where the kernel's are bigger, fewer are given back */
    CARVE_MIN = 4096, /* bytes at a time, so that a slab's pages are touched as they are needed */
    CARVE_MAX = 16384
};

void slab_start(struct span *slab, size_t size_class, bool bare)
{
    slab->slab.size_class = (uint8_t)size_class;
    slab->end = (uint32_t)slab_first(slab);
    slab->slab.free_count = slab->purged.pages = 0;
    slab->purged_lately = false;
    if (!bare)
        span_settle(slab);
}

void slab_finish(struct span *slab)
{
    store_relaxed(arena_word_of(slab), 0);
}

static struct slot *slot_at(struct span *slab, size_t offset)
{
    return (struct slot *)((char *)slab + offset);
}

static uint16_t offset_of(const void *slot)
{
    return (uint16_t)(uintptr_t)slot;
}

static void push(struct span *slab, struct slot *first, struct slot *last, size_t count)
{
    if (slab->slab.free_count == 0)
        slab->slab.last_free = offset_of(last);
    last->next = slot_at(slab, slab->slab.first_free);
    slab->slab.first_free = offset_of(first);
    slab->slab.free_count += (uint16_t)count;
    slab->purged_lately = false;
}

/* Lists the slots from `first` on that start before `end`, and returns where they stop. */
static size_t list_slots(struct span *slab, size_t first, size_t end)
{
    size_t stride = slab_stride(slab);
    size_t offset = first;
    size_t count = 0;
    bool bare = slab_is_bare(slab);
    for (; offset < end; offset += stride, count++) {
        if (!bare)
            store_relaxed(&chunk_of(slot_at(slab, offset))->word, 0);
        slot_at(slab, offset)->next = slot_at(slab, offset + stride);
    }
    push(slab, slot_at(slab, first), slot_at(slab, offset - stride), count);
    return offset;
}

static void carve(struct span *slab)
{
    size_t bytes = min_size(max_size(slab->end, CARVE_MIN), CARVE_MAX);
    size_t last_start = UNIT_SIZE - slab_stride(slab);
    size_t limit = max_size(align_down(slab->end + bytes, PAGE), slab->end + 1);
    size_t end = list_slots(slab, slab->end, min_size(limit, last_start + 1));
    census_fence();
    slab->end = (uint32_t)end;
}

static void list_purged_page(struct span *slab)
{
    size_t stride = slab_stride(slab);
    size_t page = (size_t)__builtin_ctz(slab->purged.pages) * PAGE;
    slab->purged.pages &= (uint16_t)(slab->purged.pages - 1);
    size_t first = slab_first(slab);
    list_slots(slab, first + (page - first + stride - 1) / stride * stride,
               min_size(page + PAGE, slab->end));
}

size_t slab_take(struct span *slab, size_t most, struct slot **list)
{
    if (slab->slab.free_count == 0)
        (slab->purged.pages ? list_purged_page : carve)(slab);
    struct slot *first = slot_at(slab, slab->slab.first_free);
    struct slot *last = slot_at(slab, slab->slab.last_free);
    size_t count = min_size(slab->slab.free_count, most);
    if (count < slab->slab.free_count) {
        last = first;
        for (size_t i = 1; i < count; i++)
            last = last->next;
        slab->slab.first_free = offset_of(last->next);
    }
    slab->slab.free_count -= (uint16_t)count;
    slab->live += (uint32_t)count;
    last->next = *list;
    *list = first;
    return count;
}

void slab_give(struct span *slab, struct slot *first, struct slot *last, size_t count)
{
    ASSERT(count <= slab->live);
    push(slab, first, last, count);
    slab->live -= (uint32_t)count;
}

/* ---- Purging ---- */

static unsigned page_bit(const void *slot)
{
    return 1U << offset_of(slot) / PAGE;
}

/* Adds a stretch to the bytes of each page that it lies in. */
static void count_free(uint16_t bytes[PAGES], size_t start, size_t size)
{
    size_t end = min_size(start + size, UNIT_SIZE);
    for (size_t at = start, next; at < end; at = next) {
        next = min_size(align_down(at, PAGE) + PAGE, end);
        bytes[at / PAGE] = (uint16_t)(bytes[at / PAGE] + next - at);
    }
}

/* By the list and not by the chunks, since a slot that waits in some bin looks free too. */
static unsigned find_free_pages(struct span *slab)
{
    _Alignas(lean_word) uint16_t bytes[PAGES];
    lean_zero(bytes, sizeof bytes);
    size_t chunk = slab_is_bare(slab) ? 0 : sizeof(struct chunk);
    struct slot *listed = slot_at(slab, slab->slab.first_free);
    for (size_t i = 0; i < slab->slab.free_count; i++, listed = listed->next)
        count_free(bytes, offset_of(listed) - chunk, slab_stride(slab));
    FOR_EACH_SLOT (slot, slab)
        if (slab->purged.pages & page_bit(slot))
            count_free(bytes, offset_of(slot) - chunk, slab_stride(slab));
    count_free(bytes, slab->end - chunk, UNIT_SIZE);

    unsigned pages = 0;
    for (size_t i = 0; i < PAGES; i++)
        pages |= (unsigned)(bytes[i] == PAGE) << i;
    return pages;
}

bool slab_purge(struct span *slab)
{
    if (slab->purged_lately)
        return false;
    unsigned pages = find_free_pages(slab);
    struct slot *slot = slot_at(slab, slab->slab.first_free);
    size_t left = pages ? slab->slab.free_count : 0;
    slab->slab.free_count -= (uint16_t)left;
    for (struct slot *next; left > 0; left--, slot = next) {
        next = slot->next;
        if (pages & page_bit(slot))
            slab->purged.pages |= (uint16_t)page_bit(slot);
        else
            push(slab, slot, slot, 1);
    }
    while (pages) {
        size_t first = (size_t)__builtin_ctz(pages);
        size_t end = first + (size_t)__builtin_ctz(~(pages >> first));
        os_purge_between(slot_at(slab, first * PAGE), slot_at(slab, end * PAGE));
        pages = pages >> end << end;
    }
    slab->purged_lately = true;
    return true;
}
