#include "profile/file/tables.h"

#include "sys/os.h"

/* Each mapping ends with one of these, which takes no lock to add. */
struct table_link {
    struct table_link *next;
    size_t size;             /* of the table before it */
    _Atomic size_t resident; /* by tables_resident */
};

static _Atomic(struct table_link *) newest;

void *tables_map(size_t size)
{
    size = align_up(size, _Alignof(struct table_link));
    char *table = os_map(size + sizeof(struct table_link));
    if (!table)
        return NULL;
    struct table_link *link = (struct table_link *)(table + size);
    *link = (struct table_link){newest, size, 0};
    while (!atomic_compare_exchange_weak(&newest, &link->next, link))
        continue;
    return table;
}

void tables_retire(void *table, size_t size)
{
    os_purge_between(table, (char *)table + size);
    ((struct table_link *)((char *)table + align_up(size, _Alignof(struct table_link))))->resident =
        0;
}

size_t tables_resident(const struct page_counter *counter)
{
    size_t bytes = 0;
    for (struct table_link *link = newest; link; link = link->next) {
        size_t size = align_up(link->size + sizeof *link, os_page_size());
        if (link->resident < size && page_counter_works(counter))
            link->resident = page_count(counter, (uintptr_t)link - link->size, size);
        bytes += link->resident;
    }
    return bytes;
}

void tables_unmap_all(void)
{
    for (struct table_link *link = atomic_exchange(&newest, NULL), *next; link; link = next) {
        next = link->next;
        os_unmap((char *)link - link->size, link->size + sizeof *link);
    }
}
