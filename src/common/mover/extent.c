#include "common/mover/extent.h"

#include "common/mover/frames.h"

struct extent extents_get(const struct extents *table, size_t index)
{
    uintptr_t start = extents_start(table, index);
    struct extent found;
    if (frames_describe(table->in, extents_described_at(table, index), &found) &&
        found.start == start)
        return found;
    return (struct extent){.start = start, .end = start};
}

bool extent_at(const module *in, uintptr_t address, struct extent *found)
{
    struct extents table = extents_of(in);
    size_t count = extents_up_to(&table, address);
    if (count > 0)
        *found = extents_get(&table, count - 1);
    return count > 0 && address < found->end;
}

bool extent_next(const module *in, struct extent *extent)
{
    return frames_describe(in, extent->following, extent);
}

uintptr_t extent_owner(const module *in, const struct extent *fragment)
{
    struct extents table = extents_of(in);
    struct extent owner = {0};
    for (size_t i = 0; i < table.count; i++) {
        uintptr_t described = extents_described_at(&table, i);
        if (described >= owner.following && described < fragment->following) {
            struct extent one = extents_get(&table, i);
            owner = one.callable ? one : owner;
        }
    }
    return owner.start;
}

const char *extent_bounds(const module *in, uintptr_t entry, size_t size, struct bounds *bounds)
{
    const ElfW(Phdr) *segment = module_segment(in, PT_LOAD, entry);
    if (!segment || !(segment->p_flags & PF_X) || !(segment->p_flags & PF_R))
        return "that address is not in the module's code";
    bounds->limit = in->dlpi_addr + segment->p_vaddr + segment->p_filesz;
    bounds->end = entry + size;

    struct extent extent;
    if (extent_at(in, entry, &extent)) {
        if (extent.start != entry || !extent.callable)
            return "that address is inside a function, and not its entry";
        bounds->end = max_size(bounds->end, extent.end);
    } else if (size == 0) {
        return "neither a symbol nor an unwind table says where it ends";
    }
    struct extents table = extents_of(in);
    size_t next = extents_up_to(&table, entry);
    bounds->end = min_size(bounds->end, bounds->limit);
    if (next < table.count)
        bounds->limit = min_size(bounds->limit, extents_start(&table, next));
    return NULL;
}
