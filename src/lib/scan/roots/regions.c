#include "scan/roots/regions.h"

#include "common/sys/proc.h"
#include "scan/scratch.h"

struct regions regions;

static struct scratch table;
static size_t count;

static size_t capacity(void)
{
    return table.size / sizeof(struct region);
}

/* Past the table's end it only counts: a table that moved now would change what is being read. */
static void add_line(struct slice line, void *unused)
{
    (void)unused;
    struct region *list = table.memory;
    struct region region;
    if (parse_region(line, &region)) {
        if (count++ < capacity())
            list[count - 1] = region;
    } else if (count > 0 && count <= capacity()) {
        parse_region_detail(line, &list[count - 1]);
    }
}

enum scan_error regions_read(void)
{
    do {
        if (!scratch_grow(&table, (count + 1) * sizeof(struct region)))
            return SCAN_NO_MEMORY;
        count = 0;
        long error = proc_lines(PROC_OWN "smaps", add_line, NULL);
        if (error || count == 0)
            return scan_error_of(error);
    } while (count > capacity());

    regions = (struct regions){.first = table.memory, .end = (struct region *)table.memory + count};
    for (const struct region *region = regions.first; region < regions.end; region++) {
        regions.written += region->flags & REGION_SHARED ? 0 : region->written;
        regions.own += region->flags & REGION_SHARED ? 0 : region->own;
        regions.flags |= region->flags;
    }
    /* Under an emulator or a sandbox whose smaps counts no pages, there would be no roots. */
    const struct region *own = region_at((uintptr_t)&count);
    return own && own->written ? SCAN_OK : SCAN_NO_PROC;
}

const struct region *region_from(uintptr_t address)
{
    const struct region *low = regions.first;
    const struct region *high = regions.end;
    while (low < high) {
        const struct region *middle = low + (high - low) / 2;
        if (middle->end <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct region *region_at(uintptr_t address)
{
    const struct region *region = region_from(address);
    return region < regions.end && region->start <= address ? region : NULL;
}
