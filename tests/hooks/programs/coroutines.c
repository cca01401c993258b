/*
 * coroutines SWITCH STACKS RESUMER: coroutines yield inside `handler`, holding an allocation, and
 * finish out of order.
 *
 *   SWITCH   ucontext, or assembly for one that no library sees
 *   STACKS   heap; main, for part of the thread's own; shared, for one that is copied in and out
 *   RESUMER  main; thread, for another one each time; hooked, for the inside of `scheduler`
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include "observe.h"

enum {
    COROUTINES = 8,
    STRIDE = 3, /* coprime to COROUTINES */
    YIELDS = 2,
    ROUNDS = 150,
    WARM_ROUNDS = 30,
    STACK_SIZE = 64 << 10,
    HELD_SIZE = 500
};

struct context {
    ucontext_t portable;
    void *stack_pointer;
};

struct coroutine {
    struct context context;
    char *stack;
    char copy[STACK_SIZE];
    int id;
};

void stack_switch(void **save, void *resume);
void *stack_prepare(void *aligned_top, void (*start)(void));

static struct coroutine coroutines[COROUTINES], *running;
static struct context home;
static bool by_assembly;
static const char *resumer;
static unsigned long trace;

static void swap(struct context *from, struct context *to)
{
    if (by_assembly)
        stack_switch(&from->stack_pointer, to->stack_pointer);
    else
        CHECK(swapcontext(&from->portable, &to->portable) == 0);
}

HOOKABLE int handler(int id)
{
    for (int i = 0; i < YIELDS; i++) {
        void *held = marked(HELD_SIZE, id);
        swap(&running->context, &home);
        scribble();
        free_marked(held, HELD_SIZE, id);
    }
    return id;
}

/* Two callers, so that a return to the wrong one shows. */
HOOKABLE static int call_even(int id)
{
    return handler(id) + 100;
}

HOOKABLE static int call_odd(int id)
{
    return handler(id) + 200;
}

static void start(void)
{
    int id = running->id;
    int result = id % 2 ? call_odd(id) : call_even(id);
    CHECK(running->id == id && result == id + (id % 2 ? 200 : 100));
    trace = trace * 31 + result;
    swap(&running->context, &home);
}

static void prepare(struct coroutine *coroutine)
{
    ucontext_t *context = &coroutine->context.portable;
    if (by_assembly) {
        coroutine->context.stack_pointer = stack_prepare(coroutine->stack + STACK_SIZE, start);
    } else {
        CHECK(getcontext(context) == 0);
        context->uc_stack = (stack_t){.ss_sp = coroutine->stack, .ss_size = STACK_SIZE};
        makecontext(context, start, 0);
    }
    memcpy(coroutine->copy, coroutine->stack, STACK_SIZE);
}

static void *resume(void *coroutine)
{
    running = coroutine;
    memcpy(running->stack, running->copy, STACK_SIZE);
    swap(&home, &running->context);
    memcpy(running->copy, running->stack, STACK_SIZE);

    /* This allocation must outlast the scope of a call that is only suspended. */
    static void *kept;
    if (kept)
        free_marked(kept, HELD_SIZE, COROUTINES);
    kept = strcmp(resumer, "hooked") == 0 ? NULL : marked(HELD_SIZE, COROUTINES);
    return NULL;
}

HOOKABLE void scheduler(struct coroutine *coroutine)
{
    void *held = marked(HELD_SIZE, COROUTINES);
    resume(coroutine);
    scribble();
    free_marked(held, HELD_SIZE, COROUTINES);
}

static void step(struct coroutine *coroutine)
{
    pthread_t thread;
    if (strcmp(resumer, "thread") == 0)
        CHECK(!pthread_create(&thread, NULL, resume, coroutine) && !pthread_join(thread, NULL));
    else if (strcmp(resumer, "hooked") == 0)
        scheduler(coroutine);
    else
        resume(coroutine);
}

static void play_round(int round)
{
    for (int i = 0; i < COROUTINES; i++)
        prepare(&coroutines[i]);
    for (int i = 0; i < COROUTINES; i++)
        resume(&coroutines[i]);
    for (int i = 0; i < YIELDS * COROUTINES; i++)
        step(&coroutines[(round + i * STRIDE) % COROUTINES]);
}

int main(int argc, char **argv)
{
    _Alignas(16) char own[COROUTINES * STACK_SIZE];
    CHECK(argc == 4);
    by_assembly = strcmp(argv[1], "assembly") == 0;
    resumer = argv[3];
    char *heap = marked(sizeof own, 0);
    char *stacks = strcmp(argv[2], "main") == 0 ? own : heap;
    size_t spacing = strcmp(argv[2], "shared") == 0 ? 0 : STACK_SIZE;
    for (int i = 0; i < COROUTINES; i++) {
        coroutines[i].id = i;
        coroutines[i].stack = stacks + i * spacing;
    }
    for (int round = 1; round <= ROUNDS; round++) {
        play_round(round);
        if (round == WARM_ROUNDS || round == ROUNDS)
            check_flat();
    }
    printf("trace=%lu\n", trace);
    free(heap);
}
