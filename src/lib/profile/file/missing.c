#include "profile/file/missing.h"

#include <string.h>
#include <unistd.h>

#include "common/path.h"
#include "common/text.h"

static struct profile_missing *missing;
static const char *own_command = "";
static bool declared;
static size_t own_entry;

void missing_start(struct profile_header *first, const char *command)
{
    struct profile_missing *record = first ? (struct profile_missing *)(first + 1) : NULL;
    missing = record && record->record.type == PROFILE_MISSING ? record : NULL;
    own_command = command;
}

size_t missing_add(const char *program, const char *reason)
{
    if (!missing)
        return PROFILE_ABSENTEES;
    __atomic_fetch_add(&missing->count, 1, __ATOMIC_SEQ_CST);
    size_t entry = 0;
    while (entry < PROFILE_ABSENTEES &&
           __atomic_fetch_or(&missing->claimed, 1U << entry, __ATOMIC_SEQ_CST) & 1U << entry)
        entry++;
    if (entry == PROFILE_ABSENTEES)
        return entry;
    struct profile_absentee *absentee = &missing->listed[entry];
    struct text text = text_in(absentee->program, sizeof absentee->program);
    text_add(&text, path_base(program));
    text = text_in(absentee->reason, sizeof absentee->reason);
    text_add(&text, reason);
    absentee->user = geteuid();
    __atomic_store_n(&absentee->pid, (uint32_t)getpid(), __ATOMIC_RELEASE);
    return entry;
}

void missing_remove(size_t entry)
{
    if (!missing)
        return;
    __atomic_fetch_sub(&missing->count, 1, __ATOMIC_SEQ_CST);
    if (entry < PROFILE_ABSENTEES) {
        __atomic_store_n(&missing->listed[entry].pid, 0, __ATOMIC_SEQ_CST);
        __atomic_fetch_and(&missing->claimed, ~(UINT64_C(1) << entry), __ATOMIC_SEQ_CST);
    }
}

void missing_declare(const char *reason)
{
    if (declared)
        return;
    char program[128];
    struct text text = text_in(program, sizeof program);
    text_add_slice(&text, (struct slice){own_command, strcspn(own_command, " ")});
    own_entry = missing_add(program, reason);
    declared = true;
}

bool missing_retract(void)
{
    bool was_declared = declared;
    if (declared)
        missing_remove(own_entry);
    declared = false;
    return was_declared;
}

void missing_after_fork(void)
{
    declared = false;
}
