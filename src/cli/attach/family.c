#include "cli/attach/family.h"

#include <linux/kcmp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/attach/remote.h"
#include "common/sys/kernel.h"
#include "common/sys/proc.h"

struct child_search {
    pid_t parent;
    struct list *found; /* of ids */
};

static void add_once(struct list *ids, long pid)
{
    for (size_t i = 0; i < ids->count; i++)
        if (ids->items[i] == (void *)pid)
            return;
    list_add(ids, (void *)pid);
}

/* Not a child of vfork, which has its parent's memory, nor poolscope or a scan's helper. */
static void consider(long pid, void *data)
{
    const struct child_search *search = data;
    if (remote_status_number((pid_t)pid, 0, "PPid") != search->parent ||
        KERNEL(kcmp, pid, search->parent, KCMP_VM) == 0)
        return;
    char *name = remote_status((pid_t)pid, 0, "Name");
    if (name && !slice_starts(slice_of(name), "poolscope"))
        add_once(search->found, pid);
    free(name);
}

static void add_children(pid_t parent, struct list *found)
{
    proc_numbers("/proc", consider, &(struct child_search){parent, found});
}

size_t family_count_children(pid_t pid)
{
    struct list children = {0};
    add_children(pid, &children);
    size_t count = children.count;
    list_free(&children);
    return count;
}

/* Those that have taken an order to record. By the end, their parents may have gone. */
static struct list recording;

struct family_outcome family_order(pid_t pid, bool children, const struct order_plan *plan)
{
    struct family_outcome outcome = {0};
    struct list members = {0};
    add_once(&members, pid);
    for (size_t i = 0; i < recording.count && plan->order.action == ATTACH_RESTORE; i++)
        add_once(&members, (long)recording.items[i]);
    for (size_t i = 0; i < members.count; i++) {
        pid_t member = (pid_t)(long)members.items[i];
        enum order_result result = order_give(member, plan);
        outcome.first = i == 0 ? result : outcome.first;
        outcome.obeyed += result == ORDER_OBEYED;
        outcome.refused += result == ORDER_REFUSED;
        if (result == ORDER_OBEYED && plan->order.action == ATTACH_ADD)
            add_once(&recording, member);
        if (children && (outcome.first != ORDER_REFUSED || order_stops(plan)))
            add_children(member, &members);
    }
    list_free(&members);
    return outcome;
}
