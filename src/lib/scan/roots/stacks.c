#include "scan/roots/stacks.h"

#include <pthread.h>

#include "common/sys/kernel.h"
#include "module/module.h"
#include "scan/roots/regions.h"
#include "scan/runner.h"
#include "scan/stop.h"
#include "sys/stack.h"

#define DESCRIPTOR_MAX (4 * KIB)
#define EXIT_FRAMES_MAX (64 * KIB)
#define TLS_MAX (4 * KIB)

enum {
    DESCRIPTOR_ALIGNMENT = 64
};

static struct range exit_code;

void stacks_find_exit(void)
{
    module libc;
    const ElfW(Sym) *symbol =
        module_at((uintptr_t)module_libc(), &libc) ? module_symbol(&libc, "exit") : NULL;
    if (symbol) {
        exit_code.start = libc.dlpi_addr + symbol->st_value;
        exit_code.end = exit_code.start + symbol->st_size;
    }
}

static bool holds(const struct region *region, uintptr_t address)
{
    return address >= region->start && address < region->end;
}

/* The frames of exit lie where main's were, and the words that they do not use still show it. */
static uintptr_t above_exit(const struct region *region, uintptr_t stack)
{
    uintptr_t end = min_size(region->end, stack + EXIT_FRAMES_MAX);
    for (const uintptr_t *word = (const uintptr_t *)stack; (uintptr_t)word < end; word++)
        if (*word > exit_code.start && *word <= exit_code.end)
            return (uintptr_t)(word - STACK_SAVED_WORDS);
    return stack;
}

/* glibc keeps an ended thread's stack. At its top, the descriptor has its own address twice. */
static uintptr_t descriptor_in(const struct region *region)
{
    for (uintptr_t place = region->end - DESCRIPTOR_MAX; place < region->end;
         place += DESCRIPTOR_ALIGNMENT)
        if (((const uintptr_t *)place)[0] == place && ((const uintptr_t *)place)[2] == place)
            return place;
    return region->start;
}

static bool has_guard(const struct region *region)
{
    return region > regions.first && region[-1].end == region->start &&
           !(region[-1].flags & (REGION_READABLE | REGION_FILE));
}

uintptr_t stacks_live_from(const struct region *region, bool exiting)
{
    bool is_main = region->flags & REGION_STACK;
    if (!region_is_plain(region) || !region->written || !(is_main || has_guard(region)))
        return region->start;
    if (is_main ? holds(region, runner_stack()) : holds(region, (uintptr_t)pthread_self())) {
        if (!holds(region, runner_stack()))
            return region->start;
        return exiting ? above_exit(region, runner_stack()) : runner_stack();
    }
    for (const struct tracee *task = threads.tasks; task < threads.tasks + threads.count; task++) {
        uintptr_t stack = registers_stack(&task->registers) - MACHINE_RED_ZONE;
        if (task->state != TASK_GONE &&
            holds(region, is_main ? stack : registers_thread_pointer(&task->registers)))
            return holds(region, stack) ? stack : region->start;
    }
    return is_main ? region->start : descriptor_in(region);
}

static bool is_near(uintptr_t address, uintptr_t stack, uintptr_t thread_pointer)
{
    const struct region *region = region_at(stack);
    return (region && holds(region, address) &&
            (region->flags & REGION_STACK || has_guard(region))) ||
           address - (thread_pointer - TLS_MAX) < 2 * TLS_MAX;
}

bool stacks_hold(uintptr_t address)
{
    for (const struct tracee *task = threads.tasks; task < threads.tasks + threads.count; task++)
        if (is_near(address, registers_stack(&task->registers),
                    registers_thread_pointer(&task->registers)))
            return true;
    return is_near(address, runner_stack(), (uintptr_t)pthread_self());
}
