#include "scan/roots/glibc.h"

#include "common/sys/kernel.h"
#include "module/module.h"
#include "route/heap.h"
#include "scan/mark/objects.h"
#include "scan/roots/regions.h"
#include "scan/roots/roots.h"

/* From glibc's malloc.c and arena.c. */
#define THREAD_HEAP_SIZE (64 * MIB) /* and its alignment */

enum {
    ALIGNMENT = 16,
    HEADER = 16, /* of which the chunk before may use the first half */
    CHUNK_MIN = 32,
    PREVIOUS_IN_USE = 1,
    SIZE_FLAGS = 7,
    FAST_BINS = 10,
    STATE_TOP = 96, /* where an arena's state has its top chunk; the fast bins come just before */
    STATE_SIZE = 2200,
    HEAP_INFO_MAX = 64,
    LINK_SHIFT = 12
};

struct heap_info {
    uintptr_t state, previous;
    size_t size;
};

static struct range libc_data; /* empty if the heap is not glibc's */
static uintptr_t cache_key;    /* a chunk in a thread's cache has this as its second word */

static uintptr_t word_at(uintptr_t address)
{
    return *(const volatile uintptr_t *)address;
}

static uintptr_t key_left_in_chunk(size_t size)
{
    uintptr_t *volatile chunk = heap.calloc(1, size);
    heap.free(chunk);
    return chunk ? word_at((uintptr_t)chunk + sizeof *chunk) : 0;
}

void glibc_start(void)
{
    module libc;
    if (module_find_beside(module_libc(), "malloc") != (void *)heap.malloc ||
        !module_at((uintptr_t)module_libc(), &libc))
        return;
    for (const ElfW(Phdr) *segment = libc.dlpi_phdr; segment < libc.dlpi_phdr + libc.dlpi_phnum;
         segment++)
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_W)
            libc_data = (struct range){libc.dlpi_addr + segment->p_vaddr,
                                       libc.dlpi_addr + segment->p_vaddr + segment->p_filesz};
    uintptr_t key = key_left_in_chunk(CHUNK_MIN);
    cache_key = key == key_left_in_chunk((size_t)2 * CHUNK_MIN) ? key : 0;
}

static size_t size_of(uintptr_t chunk)
{
    return word_at(chunk + HEADER / 2) & ~(size_t)SIZE_FLAGS;
}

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

/* Returns the last chunk, which is free; 0 if this is no heap. */
static uintptr_t add_heap(struct range range)
{
    uintptr_t last = last_chunk(range);
    for (uintptr_t chunk = range.start, next; chunk < last; chunk = next) {
        next = chunk + size_of(chunk);
        bool cached = cache_key && word_at(chunk + HEADER + sizeof(uintptr_t)) == cache_key;
        if (word_at(next + HEADER / 2) & PREVIOUS_IN_USE && !cached)
            objects_add(chunk + HEADER, next - chunk - HEADER / 2);
    }
    if (last)
        objects_cover(range.start, range.end - range.start);
    return last;
}

/* Chunks in the fast bins are free, and look as if they were in use. */
static void drop_fast_chunks(uintptr_t state)
{
    for (size_t bin = 0; bin < FAST_BINS; bin++) {
        uintptr_t chunk = word_at(state + STATE_TOP - (FAST_BINS - bin) * sizeof chunk);
        while (chunk % ALIGNMENT == 0 && objects_is_pending(chunk + HEADER) &&
               size_of(chunk) == CHUNK_MIN + bin * ALIGNMENT) {
            objects_take(chunk + HEADER);
            chunk = word_at(chunk + HEADER) ^ (chunk + HEADER) >> LINK_SHIFT;
        }
    }
}

static void add_main_heap(void)
{
    struct range range = {0};
    for (const struct region *region = regions.first; region < regions.end; region++) {
        if (!(region->flags & REGION_BREAK))
            continue;
        if (!region_is_plain(region) || region_escapes_snapshot(region) ||
            (range.end && region->start != range.end))
            return;
        range = (struct range){range.end ? range.start : region->start, region->end};
    }
    uintptr_t top = add_heap(range);
    for (uintptr_t state = align_up(libc_data.start, sizeof state);
         top && state + STATE_SIZE <= libc_data.end; state += sizeof state) {
        if (word_at(state + STATE_TOP) == top) {
            drop_fast_chunks(state);
            /* Its pointers to free chunks point into the ends of their neighbours. */
            roots_ignore((struct range){state, state + STATE_SIZE});
            return;
        }
    }
}

static void add_thread_heap(const struct heap_info *info)
{
    uintptr_t start = (uintptr_t)info;
    size_t state_size = info->state - start < THREAD_HEAP_SIZE ? STATE_SIZE : 0;
    uintptr_t first = align_up(start + info->state % THREAD_HEAP_SIZE + state_size, ALIGNMENT);
    if (add_heap((struct range){first, start + info->size}))
        objects_cover(start, first - start);
}

static void drop_from_thread_heap(const struct heap_info *info)
{
    if (info->state - (uintptr_t)info < THREAD_HEAP_SIZE && objects_is_covered(info->state))
        drop_fast_chunks(info->state);
}

static void each_thread_heap(void (*visit)(const struct heap_info *))
{
    for (const struct region *region = regions.first; region < regions.end; region++) {
        if (!region->written || !region_is_plain(region) || region_escapes_snapshot(region))
            continue;
        for (uintptr_t start = align_up(region->start, THREAD_HEAP_SIZE);
             start && start < region->end; start += THREAD_HEAP_SIZE) {
            const struct heap_info *info = (const struct heap_info *)start;
            if (info->state && info->state % THREAD_HEAP_SIZE <= HEAP_INFO_MAX &&
                info->size >= 4 * KIB && info->size % (4 * KIB) == 0 &&
                info->size <= min_size(THREAD_HEAP_SIZE, region->end - start))
                visit(info);
        }
    }
}

void glibc_add_objects(void)
{
    if (!libc_data.end)
        return;
    add_main_heap();
    each_thread_heap(add_thread_heap);
    each_thread_heap(drop_from_thread_heap);
}
