#include "scan/roots/stacks.h"

#include <pthread.h>

#include "module/module.h"
#include "pool/arena/arena.h"
#include "scan/mark/sort.h"
#include "scan/roots/pages.h"
#include "scan/roots/regions.h"
#include "scan/runner.h"
#include "scan/stop/stop.h"
#include "sys/stack.h"

#define DESCRIPTOR_MAX (4 * KIB)
#define ABOVE_DESCRIPTOR_MAX (64 * KIB)
#define STACK_MIN (16 * KIB)
#define EXIT_FRAMES_MAX (64 * KIB)
#define TLS_MAX (4 * KIB)

enum {
    DESCRIPTOR_ALIGNMENT = 64
};

struct thread_stack {
    uintptr_t start, live, end; /* it is dead from `start` to `live` */
    uintptr_t revived;          /* the lowest address that a pointer has revived */
};

static struct range exit_code;
static struct scratch table;
static size_t count;
static uintptr_t main_descriptor; /* inverted. It and its TLS are not in the main thread's stack */

void stacks_start(void)
{
    main_descriptor = ~(uintptr_t)pthread_self();
    module libc;
    const ElfW(Sym) *symbol =
        module_at((uintptr_t)module_libc(), &libc) ? module_symbol(&libc, "exit") : NULL;
    if (symbol) {
        exit_code.start = libc.dlpi_addr + symbol->st_value;
        exit_code.end = exit_code.start + symbol->st_size;
    }
}

static uintptr_t word_at(uintptr_t address)
{
    return address % sizeof address == 0 && pages_can_read(address) ? *(const uintptr_t *)address
                                                                    : 0;
}

static bool holds(struct range range, uintptr_t address)
{
    return address >= range.start && address < range.end;
}

/* The frames of exit lie where main's were, and the words that they do not use still show it. */
static uintptr_t above_exit(uintptr_t stack)
{
    for (uintptr_t place = stack; place < stack + EXIT_FRAMES_MAX; place += sizeof place)
        if (holds(exit_code, word_at(place) - 1))
            return place - STACK_SAVED_WORDS * sizeof place;
    return stack;
}

/*
 * glibc puts a thread's descriptor at the top of its stack, and has the stack's address and size in
 * it, side by side. Mappings cannot tell: since 2.42, neighbouring stacks may share one.
 */
static struct range stack_around(uintptr_t descriptor)
{
    for (uintptr_t place = descriptor; place < descriptor + DESCRIPTOR_MAX; place += sizeof place) {
        struct range stack = {word_at(place), word_at(place) + word_at(place + sizeof place)};
        if (stack.end - place <= ABOVE_DESCRIPTOR_MAX && stack.start < descriptor &&
            stack.end - stack.start >= STACK_MIN && region_at(stack.start))
            return stack;
    }
    return (struct range){0};
}

static void add(struct range stack, uintptr_t live)
{
    live = holds(stack, live) ? live : stack.start;
    if (scratch_grow(&table, (count + 1) * sizeof(struct thread_stack)))
        ((struct thread_stack *)table.memory)[count++] =
            (struct thread_stack){stack.start, live, stack.end, live};
}

static bool add_living(uintptr_t descriptor, uintptr_t live)
{
    const struct region *region = region_at(live);
    bool is_on_main = region && region->flags & REGION_STACK;
    struct range stack = stack_around(descriptor);
    if (stack.end)
        add(stack, live);
    else if (is_on_main)
        add(region_range(region), live);
    /* A thread that is not glibc's has no descriptor. */
    return stack.end || is_on_main || descriptor == ~main_descriptor ||
           word_at(descriptor) != descriptor;
}

/* A descriptor has its own address twice. */
static uintptr_t descriptor_below(uintptr_t top)
{
    for (uintptr_t place = top - DESCRIPTOR_MAX; place < top; place += DESCRIPTOR_ALIGNMENT)
        if (word_at(place) == place && word_at(place + 2 * sizeof place) == place)
            return place;
    return 0;
}

/* glibc keeps the stacks of ended threads. This meets those of living ones too. */
static void add_ended(const struct region *region)
{
    if (!region->written || arena_holds((const void *)region->start))
        return;
    for (uintptr_t top = region->end, descriptor;
         top > region->start && (descriptor = descriptor_below(top));) {
        struct range stack = stack_around(descriptor);
        if (!stack.end)
            return;
        add(stack, descriptor);
        top = align_down(stack.start, PAGE_MIN);
    }
}

/* Of the entries for one stack, this keeps the one in which least is dead. */
static void sort_and_merge(void)
{
    struct thread_stack *stacks = table.memory;
    size_t kept = 0;
    sort_by_first_word(stacks, count, sizeof *stacks);
    for (size_t i = 0; i < count; i++) {
        if (!kept || stacks[kept - 1].start != stacks[i].start)
            stacks[kept++] = stacks[i];
        else if (stacks[i].live < stacks[kept - 1].live)
            stacks[kept - 1] = stacks[i];
    }
    count = kept;
}

bool stacks_list(enum roots_rule rule)
{
    uintptr_t own = rule == ROOTS_AT_EXIT ? above_exit(runner_stack()) : runner_stack();
    bool recognised = add_living((uintptr_t)pthread_self(), own);
    for (const struct tracee *task = threads.tasks; task < threads.tasks + threads.count; task++)
        if (task->state != TASK_GONE)
            recognised &= add_living(registers_thread_pointer(&task->registers),
                                     registers_stack(&task->registers) - MACHINE_RED_ZONE);
    /* The program may have put an ended thread's stack to another use, if it was its own. */
    for (const struct region *region = regions.first; region < regions.end; region++)
        if (!roots_may_free(rule))
            add_ended(region);
    sort_and_merge();
    return recognised;
}

void stacks_close(void)
{
    count = 0;
    scratch_unmap(&table);
}

/* The last that starts at or below the address, or else the first. */
static struct thread_stack *stack_near(uintptr_t address)
{
    struct thread_stack *low = table.memory;
    for (size_t left = count; left > 1; left -= left / 2)
        if (low[left / 2].start <= address)
            low += left / 2;
    return low;
}

#define STACKS_END ((struct thread_stack *)table.memory + count)

struct range stacks_first_dead(struct range range)
{
    for (const struct thread_stack *stack = count ? stack_near(range.start) : STACKS_END;
         stack < STACKS_END && stack->start < range.end; stack++) {
        struct range dead = {max_size(stack->start, range.start), min_size(stack->live, range.end)};
        if (dead.start < dead.end)
            return dead;
    }
    return (struct range){range.end, range.end};
}

void stacks_note_pointer(uint64_t value)
{
    struct thread_stack *stack = stack_near(value);
    if (!count || value <= stack->start || value >= stack->revived)
        return;
    /* Runtimes keep a stack's limits, which are whole pages that no frame has reached. */
    if (value % PAGE_MIN == 0 && pages_first_used((struct range){value - 1, value + 1}) > value)
        return;
    stack->revived = max_size(value - MACHINE_RED_ZONE, stack->start);
}

void stacks_revive(void (*visit)(struct range))
{
    for (bool again = true; again;) {
        again = false;
        for (struct thread_stack *stack = table.memory; stack < STACKS_END; stack++) {
            struct range revived = {stack->revived, stack->live};
            if (revived.start == revived.end)
                continue;
            stack->live = revived.start;
            visit(revived);
            again = true;
        }
    }
}

void stacks_each_dead(void (*visit)(struct range))
{
    for (const struct thread_stack *stack = table.memory; stack < STACKS_END; stack++)
        visit((struct range){stack->start, stack->live});
}

bool stacks_hold(uintptr_t address)
{
    const struct thread_stack *stack = stack_near(address);
    return (count && holds((struct range){stack->start, stack->end}, address)) ||
           address - (~main_descriptor - TLS_MAX) < 2 * TLS_MAX;
}
