#include "pool/cleanup.h"

struct cleanup *cleanups_spare(struct cleanups *cleanups)
{
    struct cleanup *entry = cleanups->spare;
    if (entry)
        cleanups->spare = entry->next;
    return entry;
}

void cleanups_add(struct cleanups *cleanups, struct cleanup *entry, void (*run)(void *), void *data)
{
    entry->run = run;
    entry->data = data;
    entry->next = cleanups->newest;
    cleanups->newest = entry;
}

bool cleanups_remove(struct cleanups *cleanups, void (*run)(void *), const void *data)
{
    for (struct cleanup **link = &cleanups->newest; *link; link = &(*link)->next) {
        struct cleanup *entry = *link;
        if (entry->run == run && entry->data == data) {
            *link = entry->next;
            entry->next = cleanups->spare;
            cleanups->spare = entry;
            return true;
        }
    }
    return false;
}

void cleanups_run(struct cleanups *cleanups)
{
    /* Unlinked before it is called, so that nothing it does can run it again. */
    for (struct cleanup *entry; (entry = cleanups->newest);) {
        cleanups->newest = entry->next;
        entry->run(entry->data);
    }
}
