#include "scan/scratch.h"

#include <sys/mman.h>

#include "common/sys/kernel.h"

/* A multiple of every page size. */
#define GRAIN (64 * KIB)

static struct scratch *list;
_Atomic size_t scratch_shared_bytes;

static void *map(size_t size, bool shared)
{
    int flags = MAP_ANONYMOUS | MAP_NORESERVE | (shared ? MAP_SHARED : MAP_PRIVATE);
    long memory = KERNEL(mmap, 0, size, PROT_READ | PROT_WRITE, flags, -1);
    return memory < 0 ? NULL : (void *)memory;
}

static bool replace(struct scratch *scratch, void *memory, size_t size)
{
    scratch_unmap(scratch);
    if (!scratch->listed) {
        scratch->listed = true;
        scratch->next = list;
        list = scratch;
    }
    scratch->memory = memory;
    scratch->size = memory ? size : 0;
    return memory != NULL;
}

bool scratch_map(struct scratch *scratch, size_t size, bool shared)
{
    size = align_up(max_size(size, 1), GRAIN);
    bool mapped = replace(scratch, map(size, shared), size);
    scratch->shared = shared;
    scratch_shared_bytes += shared ? scratch->size : 0;
    return mapped;
}

bool scratch_grow(struct scratch *scratch, size_t size)
{
    if (size <= scratch->size)
        return true;
    size = align_up(max_size(size, 2 * scratch->size), GRAIN);
    uint64_t *memory = map(size, false);
    if (!memory)
        return false;
    for (size_t i = 0; i < scratch->size / sizeof *memory; i++)
        memory[i] = ((const volatile uint64_t *)scratch->memory)[i];
    return replace(scratch, memory, size);
}

void scratch_unmap(struct scratch *scratch)
{
    if (scratch->memory)
        KERNEL(munmap, scratch->memory, scratch->size);
    scratch_shared_bytes -= scratch->shared ? scratch->size : 0;
    scratch->shared = false;
    scratch->memory = NULL;
    scratch->size = 0;
}

struct range scratch_first_in(struct range within)
{
    struct range first = {within.end, within.end};
    for (const struct scratch *each = list; each; each = each->next) {
        uintptr_t start = max_size((uintptr_t)each->memory, within.start);
        uintptr_t end = min_size((uintptr_t)each->memory + each->size, within.end);
        if (start < end && start < first.start)
            first = (struct range){start, end};
    }
    return first;
}
