#include "profile/records/heaviest.h"

#include "profile/records/handler.h"
#include "profile/records/recorder.h"
#include "profile/request/tally.h"

void heaviest_add_stack(struct profile_request *request, struct profile_heavy_stack added)
{
    struct profile_heavy_stack *stacks = request->stacks;
    size_t place = 0;
    while (place < PROFILE_HEAVY_STACKS - 1 && stacks[place].stack &&
           stacks[place].stack != added.stack)
        place++;
    if (stacks[place].stack == added.stack)
        added.made = tally_plus(added.made, stacks[place].made);
    else if (stacks[place].stack && stacks[place].made.bytes >= added.made.bytes)
        return;
    for (; place > 0 && stacks[place - 1].made.bytes < added.made.bytes; place--)
        stacks[place] = stacks[place - 1];
    stacks[place] = added;
}

/* Of equals the latest, so that the first to reach a weight stays. */
static struct profile_request *lightest(struct profile_heaviest *record,
                                        const struct profile_request *except)
{
    struct profile_request *found = record->requests + (except == record->requests);
    for (struct profile_request *each = found; each < record->requests + LENGTH(record->requests);
         each++)
        if (each != except &&
            (each->made.bytes < found->made.bytes ||
             (each->made.bytes == found->made.bytes && each->began > found->began)))
            found = each;
    return found;
}

static struct profile_request *earlier_part(struct profile_heaviest *record,
                                            struct profile_request *request)
{
    for (size_t i = 0; i < LENGTH(record->requests); i++) {
        struct profile_request *entry = &record->requests[i];
        if (entry->began != request->began)
            continue;
        for (size_t j = 0; j < PROFILE_HEAVY_STACKS && entry->stacks[j].stack; j++)
            heaviest_add_stack(request, entry->stacks[j]);
        return entry;
    }
    return NULL;
}

void heaviest_add(struct handler_entry *name, struct profile_request *request, bool continues)
{
    struct heaviest *heaviest = &name->heaviest;
    lock_take(&heaviest->lock);
    if (!heaviest->record) {
        recorder_lock();
        heaviest->record = recorder_add_to_name(
            PROFILE_HEAVIEST, offsetof(struct profile_heaviest, name), name->number);
        recorder_unlock();
    }
    struct profile_heaviest *record = heaviest->record;
    if (record && heaviest_wants(heaviest, request->made.bytes)) {
        struct profile_request *entry = continues ? earlier_part(record, request) : NULL;
        request->check = profile_request_check(request);
        *(entry ? entry : lightest(record, NULL)) = *request;
        /* The lightest is the spare, which no reader shows. */
        store_relaxed(&heaviest->bar, lightest(record, lightest(record, NULL))->made.bytes);
    }
    lock_drop(&heaviest->lock);
}
