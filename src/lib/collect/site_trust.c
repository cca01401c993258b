#include "collect/site_trust.h"

#include <inttypes.h>

#include "common/path.h"
#include "common/sys/kernel.h"
#include "module/module.h"
#include "pool/arena/span.h"
#include "scope/process.h"
#include "site/site.h"
#include "stats/stats.h"
#include "sys/say.h"

#define WORTHWHILE_BYTES (8 * MIB)

enum {
    SITE_BITS = 13,
    PROBES_MAX = 64,
    BANS_TOLD = 8
};

/* Any thread may claim a record, or ban its site. A site with no record is never trusted. */
static struct record {
    _Atomic uint32_t tag;
    uint32_t last_scan;
    /* Sets of magnitude_of: leaked in the last scan, in earlier ones, in both; and ever freed. */
    uint32_t in_last, in_earlier, again;
    uint32_t collected;
    atomic_bool banned;
} records[1 << SITE_BITS];

static struct record *record_of(uint32_t tag, bool create)
{
    size_t first = hash_bits(tag, SITE_BITS);
    for (size_t probe = 0; probe < PROBES_MAX; probe++) {
        struct record *record = &records[(first + probe) % LENGTH(records)];
        uint32_t found = load_relaxed(&record->tag);
        if (!found && !create)
            break;
        if ((!found && atomic_compare_exchange_strong(&record->tag, &found, tag)) || found == tag)
            return record;
    }
    return NULL;
}

/* One bit, which sizes share if they lie between the same two powers of two. */
static uint32_t magnitude_of(size_t size)
{
    return UINT32_C(1) << (31 - __builtin_clz((uint32_t)min_size(size | 1, UINT32_MAX)));
}

void site_trust_note_leak(uint32_t tag, size_t size, uint32_t scan)
{
    struct record *record = record_of(tag, true);
    if (!record)
        return;
    if (record->last_scan != scan) {
        record->last_scan = scan;
        record->in_earlier |= record->in_last;
        record->in_last = 0;
    }
    record->in_last |= magnitude_of(size);
    record->again |= record->in_last & record->in_earlier;
}

bool site_is_trusted(uint32_t tag, size_t size)
{
    const struct record *record = record_of(tag, false);
    return record && !record->banned && record->again & magnitude_of(size);
}

void site_trust_note_collected(uint32_t tag, size_t size)
{
    struct record *record = record_of(tag, false);
    if (record)
        record->collected |= magnitude_of(size);
}

bool site_trust_has_collected(uint32_t tag, size_t size)
{
    const struct record *record = record_of(tag, false);
    return record && record->collected & magnitude_of(size);
}

bool site_trust_has_banned(uint32_t tag)
{
    const struct record *record = record_of(tag, false);
    return record && record->banned;
}

bool site_trust_is_worth_it(size_t unreachable_bytes)
{
    return unreachable_bytes >= WORTHWHILE_BYTES || scan_totals.collected > 0 ||
           process.options.check || process.options.scan_every;
}

/* A tag is a return address plus a depth of stack. 0 unless just one known address fits. */
static uintptr_t caller_of(uint32_t tag)
{
    uintptr_t found = 0;
    for (uint32_t depth = 0; depth <= SITE_DEPTH_MASK; depth += ALLOCATION_ALIGNMENT) {
        uintptr_t caller =
            load_relaxed(&sites.poolable[(site_key_of_tag(tag) - depth) % SITE_SLOTS]);
        if (site_tag(site_key((struct site){caller, depth}), true) != tag)
            continue;
        if (found)
            return 0;
        found = caller;
    }
    return found;
}

/* Behind a wrapper such as xmalloc, many sites have one caller. */
static bool is_news(uintptr_t caller)
{
    static _Atomic uintptr_t told[BANS_TOLD];
    for (size_t i = 0; i < BANS_TOLD; i++) {
        uintptr_t found = 0;
        if (atomic_compare_exchange_strong(&told[i], &found, ~caller))
            return true;
        if (found == ~caller)
            break;
    }
    return false;
}

void site_trust_ban(uint32_t tag)
{
    static const char what[] = "the program has freed or resized an allocation that a scan found "
                               "no pointer to, so collect will never free those made";
    struct record *record = record_of(tag, true);
    if (!record || atomic_exchange(&record->banned, true))
        return;
    uintptr_t caller = caller_of(tag);
    if (!is_news(caller))
        return;
    module in;
    if (caller && module_at(caller, &in))
        say_aside("%s at %s+%#" PRIxPTR, what, path_base(module_path(in.dlpi_name)),
                  caller - in.dlpi_addr);
    else
        say_aside("%s at its site", what);
}
