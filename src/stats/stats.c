#include "stats/stats.h"

#include <stdio.h>
#include <unistd.h>

#include "elf/module.h"
#include "elf/rebind.h"
#include "scope/scope.h"
#include "sys/say.h"

static _Atomic size_t scopes, pooled, bypassed, survivors, learnt;
static atomic_bool printed;

void stats_note_begin(void)
{
    scopes++;
}

void stats_note_learnt(void)
{
    learnt++;
}

static void count_survivor(void *allocation, void *count)
{
    *(size_t *)count += chunk_state(chunk_of(allocation)) == CHUNK_LIVE;
}

static void add_allocations(const struct pool_scope *scope)
{
    pooled += scope->pool.served;
    bypassed += scope->bypassed;
}

void stats_note_end(struct pool_scope *scope)
{
    size_t count = 0;
    if (pool_holds_spans(&scope->pool))
        pool_walk(&scope->pool, count_survivor, &count);
    survivors += count;
    add_allocations(scope);
}

static void add_if_open(void *cell)
{
    const struct pool_scope *scope = cell;
    if (scope->state != SCOPE_ENDED)
        add_allocations(scope);
}

void stats_after_fork(void)
{
    /* Below zero by what the inherited scopes have counted so far, which is the parent's. */
    scopes = pooled = bypassed = survivors = learnt = 0;
    cell_each(CELL_SCOPE, add_if_open);
    pooled = -pooled;
    bypassed = -bypassed;
    printed = false;
}

/* A wrapper script, or a child with nothing to tell, would only bury the line that matters. */
static bool worth_printing(void)
{
    bool hooks = process.options.around.count || process.options.each.count;
    return scopes > 0 || (process_is_first() && !(hooks && process_had_children()));
}

void stats_print(void)
{
    if (atomic_exchange(&printed, true) || !worth_printing())
        return;
    cell_each(CELL_SCOPE, add_if_open);
    say_aside("scopes=%zu pooled=%zu bypassed=%zu survivors=%zu learnt=%zu pid=%d", scopes, pooled,
              bypassed, survivors, learnt, (int)getpid());
}

static int (*next_fclose)(FILE *);

/* GNU tools close standard error in an exit handler, which runs before our destructor. */
static int print_then_fclose(FILE *stream)
{
    if (stream == stderr)
        stats_print();
    return next_fclose(stream);
}

void stats_start(void)
{
    const struct rebinding closer = {"fclose", (void *)print_then_fclose, (void **)&next_fclose};
    rebind_exports(module_libc(), &closer, 1);
}
