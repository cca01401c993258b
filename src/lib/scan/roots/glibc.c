/* The layouts here are from glibc's malloc.c and arena.c. Every read is checked first. */
#include "scan/roots/glibc.h"

#include "module/module.h"
#include "route/heap.h"
#include "scan/mark/objects.h"
#include "scan/roots/pages.h"
#include "scan/roots/regions.h"
#include "scan/roots/roots.h"

#define THREAD_HEAP_SIZE (64 * MIB) /* and its alignment */

enum {
    WORD = sizeof(uintptr_t),
    ALIGNMENT = 16,
    HEADER = 16, /* of which the chunk before may use the first half */
    CHUNK_MIN = 32,
    CACHED_MAX = 1040,
    CACHE_BINS = 64,
    PREVIOUS_IN_USE = 1,
    SIZE_FLAGS = 7,
    LINK_SHIFT = 12,
    BINS = 127,
    ARENAS_MAX = 4096,
    HEAPS_MAX = 4096,

    /* In an arena's state, from its pointer to the top chunk. */
    TOP_TO_BINS = 16,
    TOP_TO_NEXT = 2064,
    TOP_TO_END = 2104,

    /* In the header of a thread heap. */
    HEAP_STATE = 0,
    HEAP_PREVIOUS = 8,
    HEAP_SIZE = 16,
    HEAP_HEADER_MAX = 64
};

/* What comes before `top` in an arena's state: ten fast bins until 2.42, and none from 2.43. */
static const struct malloc_layout {
    size_t top, fast_bins;
} layouts[] = {{96, 10}, {8, 0}}, *layout;

static struct range libc_data; /* empty if the heap is not glibc's */
static uintptr_t main_state;
static uintptr_t cache_key; /* a chunk in a thread's cache has this as its second word */
static size_t readable_page;
static bool is_careful;
static struct scratch cached; /* the chunks that look so, in a careful walk */
static size_t cached_count;

/* 0 if it cannot be read, which no check takes for a size or a link. */
static uintptr_t word_at(uintptr_t address)
{
    if (unlikely(address / PAGE_MIN != readable_page) &&
        address - libc_data.start >= libc_data.end - libc_data.start) {
        if (!pages_can_read(address))
            return 0;
        readable_page = address / PAGE_MIN;
    }
    return address % WORD ? 0 : *(const volatile uintptr_t *)address;
}

static uintptr_t key_left_in_chunk(size_t size)
{
    volatile uintptr_t *volatile chunk = heap.calloc(1, size);
    heap.free((void *)chunk);
    return chunk ? chunk[1] : 0;
}

void glibc_start(void)
{
    module libc;
    if (libc_data.end || !heap.is_libc || !module_at((uintptr_t)module_libc(), &libc))
        return;
    for (const ElfW(Phdr) *segment = libc.dlpi_phdr; segment < libc.dlpi_phdr + libc.dlpi_phnum;
         segment++)
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_W)
            libc_data = (struct range){libc.dlpi_addr + segment->p_vaddr,
                                       libc.dlpi_addr + segment->p_vaddr + segment->p_filesz};
    uintptr_t key = key_left_in_chunk(CHUNK_MIN);
    cache_key = key == key_left_in_chunk((size_t)2 * CHUNK_MIN) ? key : 0;
}

bool glibc_is_the_heap(void)
{
    return libc_data.end != 0;
}

/* ---- Arenas ---- */

static uintptr_t next_state(uintptr_t state)
{
    return word_at(state + layout->top + TOP_TO_NEXT);
}

/* A bin is the head of a ring, placed as if it were a chunk. */
static uintptr_t bin_of(uintptr_t state, size_t index)
{
    return state + layout->top + TOP_TO_BINS + index * 2 * WORD - HEADER;
}

/* The arenas form a ring, and the last bin of each is never used. */
static bool is_main_state(uintptr_t first)
{
    uintptr_t state = first;
    for (size_t count = 0; count < ARENAS_MAX; count++) {
        uintptr_t bin = bin_of(state, BINS - 1);
        if (word_at(bin + HEADER) != bin || word_at(bin + HEADER + WORD) != bin)
            break;
        if ((state = next_state(state)) == first)
            return true;
    }
    return false;
}

static bool find_main_state(void)
{
    if (main_state)
        return is_main_state(main_state);
    for (layout = layouts; layout < layouts + LENGTH(layouts); layout++)
        for (main_state = align_up(libc_data.start, WORD); main_state < libc_data.end;
             main_state += WORD)
            if (is_main_state(main_state))
                return true;
    main_state = 0;
    return false;
}

static size_t size_of(uintptr_t chunk)
{
    return word_at(chunk + WORD) & ~(size_t)SIZE_FLAGS;
}

/* False if a heap is not where it should be, or if `visit` is false for one. */
static bool each_heap(uintptr_t state, bool (*visit)(struct range chunks))
{
    uintptr_t top = word_at(state + layout->top);
    if (state == main_state) {
        const struct region *first = region_at(top);
        if (!first || !(first->flags & REGION_BREAK))
            return top == bin_of(state, 0); /* as it is until the first allocation */
        while (first > regions.first && first[-1].flags & REGION_BREAK &&
               first[-1].end == first->start)
            first--;
        return visit((struct range){first->start, top + size_of(top)});
    }
    size_t header = state % THREAD_HEAP_SIZE;
    uintptr_t start = align_down(top, THREAD_HEAP_SIZE);
    bool all = true;
    for (size_t count = 0; start; start = word_at(start + HEAP_PREVIOUS), count++) {
        size_t size = word_at(start + HEAP_SIZE);
        if (header > HEAP_HEADER_MAX || count == HEAPS_MAX ||
            word_at(start + HEAP_STATE) != state || size < PAGE_MIN || size > THREAD_HEAP_SIZE)
            return false;
        size_t skipped = header + (start + header == state ? layout->top + TOP_TO_END : 0);
        all &= visit((struct range){align_up(start + skipped, ALIGNMENT), start + size});
    }
    return all;
}

/* Chunks in the fast bins are free, and look as if they were in use. */
static void each_fast_chunk(uintptr_t state, bool (*visit)(uintptr_t chunk))
{
    for (size_t bin = 0; bin < layout->fast_bins; bin++) {
        uintptr_t chunk = word_at(state + layout->top - (layout->fast_bins - bin) * WORD);
        while (chunk % ALIGNMENT == 0 && size_of(chunk) == CHUNK_MIN + bin * ALIGNMENT &&
               visit(chunk))
            chunk = word_at(chunk + HEADER) ^ (chunk + HEADER) >> LINK_SHIFT;
    }
}

static bool each_arena(bool (*visit)(uintptr_t state))
{
    readable_page = SIZE_MAX;
    if (!libc_data.end || !find_main_state())
        return false;
    bool all = true;
    uintptr_t state = main_state;
    do {
        all &= visit(state);
        /* Its pointers to free chunks point into the ends of their neighbours. */
        struct range own = {state, state + layout->top + TOP_TO_END};
        if (state == main_state)
            roots_ignore(own);
        else
            objects_cover(own.start, own.end - own.start);
    } while ((state = next_state(state)) != main_state);
    return all;
}

/* ---- Walking whole heaps ---- */

/* The last chunk, if chunks fill the range exactly. A full heap ends in two small markers. */
static uintptr_t last_chunk(struct range range)
{
    for (uintptr_t chunk = range.start; range.end - chunk >= CHUNK_MIN;) {
        size_t size = size_of(chunk);
        size_t room = range.end - chunk;
        if (size == room || (room <= CHUNK_MIN + HEADER && size == room - HEADER))
            return chunk;
        if (size < CHUNK_MIN || size % ALIGNMENT || size > room)
            return 0;
        if (room - size == HEADER)
            return chunk + size;
        chunk += size;
    }
    return 0;
}

static bool is_cached(uintptr_t chunk)
{
    return cache_key && size_of(chunk) <= CACHED_MAX && word_at(chunk + HEADER + WORD) == cache_key;
}

/* Whether the chunk is a thread's table of cached chunks, which has counts and then a list for each
 * size. */
static bool is_cache_table(uintptr_t chunk)
{
    static const size_t bin_counts[] = {CACHE_BINS, 76 /* from 2.42 */};
    for (const size_t *bins = bin_counts; bins < bin_counts + LENGTH(bin_counts); bins++) {
        if (size_of(chunk) != align_up(*bins * (sizeof(uint16_t) + WORD) + WORD, ALIGNMENT))
            continue;
        size_t lists = 0;
        for (size_t bin = 0; bin < *bins; bin++) {
            uintptr_t first = word_at(chunk + HEADER + *bins * sizeof(uint16_t) + bin * WORD);
            if (first && !(is_cached(first - HEADER) &&
                           size_of(first - HEADER) == CHUNK_MIN + bin * ALIGNMENT))
                return false;
            lists += first != 0;
        }
        return lists > 0;
    }
    return false;
}

static bool is_object(uintptr_t chunk)
{
    if (!is_cached(chunk))
        return !is_careful || !is_cache_table(chunk);
    if (is_careful && scratch_grow(&cached, (cached_count + 1) * WORD))
        ((uintptr_t *)cached.memory)[cached_count++] = chunk;
    return is_careful;
}

static bool add_heap(struct range range)
{
    bool is_in_zone =
        range.start < range.end && objects_zone_around(range.start, range.end - range.start);
    uintptr_t last = is_in_zone ? last_chunk(range) : 0;
    for (uintptr_t chunk = range.start, next; chunk < last; chunk = next) {
        next = chunk + size_of(chunk);
        if (word_at(next + WORD) & PREVIOUS_IN_USE && is_object(chunk))
            objects_add(chunk + HEADER, next - chunk - WORD);
    }
    if (last)
        objects_cover(range.start, range.end - range.start);
    return last != 0;
}

static bool drop_object(uintptr_t chunk)
{
    return objects_take(chunk + HEADER).end != 0;
}

static bool add_arena(uintptr_t state)
{
    bool walked = each_heap(state, add_heap);
    each_fast_chunk(state, drop_object);
    return walked;
}

bool glibc_add_objects(bool careful)
{
    is_careful = careful;
    return each_arena(add_arena);
}

void glibc_drop_cached(void)
{
    for (; cached_count; cached_count--)
        drop_object(((const uintptr_t *)cached.memory)[cached_count - 1]);
    scratch_unmap(&cached);
}

/* ---- Following the lists of free chunks ---- */

/* False if it was covered already, or cannot be: so a list that has a loop ends. */
static bool cover_chunk(uintptr_t chunk)
{
    if (size_of(chunk) < CHUNK_MIN || objects_is_covered(chunk + HEADER))
        return false;
    objects_cover(chunk + HEADER, size_of(chunk) - HEADER);
    return objects_is_covered(chunk + HEADER);
}

static void cover_cached_chunks(const char *bytes, size_t size, uintptr_t address)
{
    (void)bytes;
    for (uintptr_t chunk = align_up(address, ALIGNMENT) - HEADER;
         chunk + HEADER + WORD < address + size; chunk += ALIGNMENT)
        if (word_at(chunk + HEADER + WORD) == cache_key && is_cached(chunk))
            cover_chunk(chunk);
}

static bool cover_in_heap(struct range range)
{
    if (cache_key)
        pages_visit(range, cover_cached_chunks);
    return true;
}

static bool cover_in_arena(uintptr_t state)
{
    for (size_t index = 0; index < BINS; index++) {
        uintptr_t bin = bin_of(state, index);
        for (uintptr_t chunk = word_at(bin + HEADER); chunk != bin && cover_chunk(chunk);)
            chunk = word_at(chunk + HEADER);
    }
    each_fast_chunk(state, cover_chunk);
    cover_chunk(word_at(state + layout->top));
    return each_heap(state, cover_in_heap);
}

bool glibc_cover_free_chunks(void)
{
    return each_arena(cover_in_arena);
}
