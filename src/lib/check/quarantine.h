/* For --check: released spans, kept inaccessible for a while and with their chunks intact. */
#ifndef CHECK_QUARANTINE_H
#define CHECK_QUARANTINE_H

#include "scope/scope.h"

/* What is known of a quarantined address. */
struct released {
    const char *scope_name;
    const void *allocation; /* NULL if the address is in none that was live at the end */
    size_t size;
    uint32_t tag;
    bool explicit;
};

void quarantine_start(void);

/* False if the span is still the caller's. */
bool quarantine_add(struct span *, const struct pool_scope *);

/* These are for a fault handler, and take no lock. */
bool quarantine_holds(const void *address);

/* Whether any span has left since this thread last asked. */
bool quarantine_has_let_go(void);

/* As quarantine_holds, and from now on no span leaves. */
bool quarantine_keep(const void *address);

struct released quarantine_explain(const void *address);

void quarantine_locks(lock_action *action);

#endif
