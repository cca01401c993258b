#include "scan/stop/outside.h"

#include <string.h>

#include "common/stop/transfer.h"
#include "scan/scratch.h"
#include "scan/seccomp.h"
#include "supervised/supervised.h"

static struct scratch table;
static struct mailbox *mailbox;

static enum scan_error order(enum mailbox_order order)
{
    if (!supervised_order(mailbox, order))
        return SCAN_NO_SUPERVISOR;
    enum stop_error error = mailbox->result;
    return error == STOP_FORBIDDEN ? SCAN_SUPERVISOR_FORBIDDEN : stop_scan_error(error);
}

enum scan_error outside_prepare(void)
{
    mailbox = supervised_insist();
    return mailbox && supervised_is_served() ? order(ORDER_GREET) : SCAN_NO_SUPERVISOR;
}

/* Only this process has the descriptors that say which calls the stop has cut short. */
static enum scan_error fetch(size_t from, size_t count, struct tracee *copy)
{
    mailbox->from = (uint32_t)from;
    enum scan_error error = order(ORDER_LIST);
    bool any = false;
    for (struct tracee *task = mailbox->tasks; !error && task < mailbox->tasks + count; task++) {
        if (task->state == TASK_STOPPED && task->descriptor >= 0) {
            task->file = transfer_examine(task->descriptor);
            any = true;
        }
    }
    if (any)
        error = order(ORDER_FILES);
    if (copy)
        memcpy(copy + from, mailbox->tasks, count * sizeof *copy);
    /* The mailbox is a root, like any shared memory. */
    memset(mailbox->tasks, 0, count * sizeof *copy);
    return error;
}

enum scan_error outside_stop(void)
{
    mailbox->spared = (uint32_t)KERNEL(gettid);
    mailbox->filter_mode = (uint32_t)seccomp_inherited()->filter_mode;
    mailbox->filters = (uint32_t)seccomp_inherited()->filters;
    mailbox->count = 0;
    enum scan_error error = order(ORDER_STOP);
    size_t count = mailbox->count;
    if (!error && !scratch_grow(&table, count * sizeof(struct tracee)))
        error = SCAN_NO_MEMORY;
    for (size_t from = 0; from < count; from += CHANNEL_TASKS) {
        enum scan_error lost =
            fetch(from, min_size(count - from, CHANNEL_TASKS), error ? NULL : table.memory);
        if (lost)
            return lost;
    }
    if (!error)
        threads = (struct threads){table.memory, count};
    return error;
}

bool outside_has_held(void)
{
    return order(ORDER_CHECK) == SCAN_OK;
}

void outside_release(void)
{
    /* An order that had no answer has been replaced by this one already. */
    if (mailbox->order != ORDER_RESUME)
        order(ORDER_RESUME);
}
