#include "profile/records/handler.h"

#include <string.h>

#include "common/sys/clock.h"
#include "profile/file/store.h"
#include "profile/memory/resident.h"
#include "profile/records/recorder.h"
#include "sys/index.h"

/* Changed under the recorder's lock, and also read without. */
static struct names {
    struct index by_text;
    struct handler_entry *list[PROFILE_NAMES_MAX + 2]; /* and the two that are no scope's own */
    _Atomic uint32_t count;
    uint32_t own_count;
    struct handler_entry *others;
    _Atomic(struct handler_entry *) outside;
} names;

static struct handler_entry *add_name(const char *text, enum profile_name_flags flags)
{
    size_t size = strlen(text) + 1;
    struct profile_name *record =
        store_append(PROFILE_NAME, offsetof(struct profile_name, text) + size,
                     offsetof(struct profile_name, flags), flags & PROFILE_NAME_OTHERS);
    struct handler_entry *name = record ? recorder_keep(sizeof *name) : NULL;
    if (!name)
        return NULL;
    record->flags = flags;
    memcpy(record->text, text, size);
    store_commit(&record->record);
    name->record = record;
    name->number = names.count + 1;
    names.list[names.count] = name;
    names.count++;
    return name;
}

static struct handler_entry *find_or_add(uint64_t hash, const char *text,
                                         enum profile_name_flags flags)
{
    struct handler_entry *name = index_find(&names.by_text, hash);
    if (name)
        return name;
    bool own = !(flags & PROFILE_NAME_OUTSIDE);
    bool allowed = own ? names.own_count < PROFILE_NAMES_MAX
                       : names.count == names.own_count + (names.others != NULL);
    if (allowed && (name = add_name(text, flags))) {
        names.own_count += own;
        index_add(&names.by_text, hash, name);
        return name;
    }
    if (own && !names.others)
        names.others = add_name("(other names)", PROFILE_NAME_OTHERS);
    return own ? names.others : NULL;
}

struct handler_entry *handler_find(const char *text, enum profile_name_flags flags)
{
    uint64_t hash = index_hash_text(flags, text);
    struct handler_entry *name = index_find(&names.by_text, hash);
    if (name)
        return name;
    if (recorder_lock())
        name = find_or_add(hash, text, flags);
    recorder_unlock();
    return name;
}

struct handler_entry *handler_outside(void)
{
    struct handler_entry *name = names.outside;
    if (name)
        return name;
    name = handler_find("(no scope)", PROFILE_NAME_OUTSIDE);
    if (name)
        names.outside = name;
    return name;
}

struct handler_entry *handler_busiest(void)
{
    struct handler_entry *found = NULL;
    for (size_t i = 0; i < names.count; i++) {
        struct handler_entry *name = names.list[i];
        if (!(name->record->flags & PROFILE_NAME_OUTSIDE) &&
            (!found || store_get(&name->record->requests) > store_get(&found->record->requests)))
            found = name;
    }
    return found;
}

uint64_t handler_survivors(void)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < names.count; i++)
        bytes += store_get(&names.list[i]->survivors);
    return bytes > INT64_MAX ? 0 : bytes;
}

void handler_note_all(void)
{
    uint64_t now = moment_now();
    resident_expire();
    for (size_t i = 0; i < names.count; i++)
        timeline_note(names.list[i], now);
}

void handler_locks(lock_action *action)
{
    for (size_t i = 0; i < names.count; i++) {
        action(&names.list[i]->heaviest.lock);
        action(&names.list[i]->timeline.lock);
    }
}

void handler_after_fork(void)
{
    index_free(&names.by_text);
    memset(&names, 0, sizeof names);
}
