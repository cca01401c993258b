/* The memory of the recorder's own tables, listed so that all of it can go back when it stops. */
#ifndef PROFILE_FILE_TABLES_H
#define PROFILE_FILE_TABLES_H

#include "profile/memory/page_count.h"

/* As os_map. For any thread. */
void *tables_map(size_t size);

/* Gives back the pages of a table that has been outgrown. */
void tables_retire(void *table, size_t size);

/* Their resident bytes. It counts again only those that were not full. Callers serialise this. */
size_t tables_resident(const struct page_counter *);

/* No thread may be using any. */
void tables_unmap_all(void);

#endif
