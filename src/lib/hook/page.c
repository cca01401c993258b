#include "hook/page.h"

#include "hook/arch.h"
#include "sys/os.h"

#define SEARCH_STEP ((uintptr_t)256 << 10)

static bool is_near(uintptr_t place, uintptr_t entry, size_t reach)
{
    return max_size(place, entry) - min_size(place, entry) < reach;
}

/* Where the kernel likes is near any library. For an executable, below: its heap grows above. */
void *map_near(uintptr_t entry, size_t reach)
{
    static uintptr_t last;
    size_t size = os_page_size();
    void *anywhere = os_map(size);
    if (!anywhere || is_near((uintptr_t)anywhere, entry, reach))
        return anywhere;
    os_unmap(anywhere, size);

    uintptr_t centre = align_down(entry, size);
    uintptr_t place = last - size;
    bool found = is_near(place, entry, reach) && os_map_at((void *)place, size);
    for (uintptr_t gap = SEARCH_STEP; !found && gap < min_size(reach, centre); gap *= 2)
        found = os_map_at((void *)(place = centre - gap), size);
    for (uintptr_t gap = reach - SEARCH_STEP; !found && gap > 0; gap -= SEARCH_STEP)
        found = os_map_at((void *)(place = centre + gap), size) ||
                (gap < centre && os_map_at((void *)(place = centre - gap), size));
    if (found)
        last = place;
    return found ? (void *)place : NULL;
}

void patch_discard(const struct patch *patch)
{
    os_unmap((void *)patch, os_page_size());
}
