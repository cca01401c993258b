/* The memory of the recorder's own tables, listed so that all of it can go back when it stops. */
#ifndef PROFILE_FILE_TABLES_H
#define PROFILE_FILE_TABLES_H

#include "common/compiler.h"

/* As os_map. For any thread. */
void *tables_map(size_t size);

/* Gives back the pages of a table that has been outgrown. */
void tables_retire(void *table, size_t size);

/* No thread may be using any. */
void tables_unmap_all(void);

#endif
