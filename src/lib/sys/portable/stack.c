#include "sys/stack.h"

#include <ucontext.h>

enum {
    STACK_CLAIMED = 4096 /* makecontext only wants to know the top */
};

/* One scan runs at a time. */
static struct {
    void (*function)(void *, uintptr_t);
    void *data;
    uintptr_t stack;
    ucontext_t there;
} call;

static void arrive(void)
{
    call.function(call.data, call.stack);
}

void call_on_stack(void (*function)(void *, uintptr_t), void *data, void *top)
{
    ucontext_t here;
    call.function = function;
    call.data = data;
    call.stack = (uintptr_t)&here - STACK_SAVED_WORDS * sizeof(uintptr_t);
    getcontext(&call.there);
    call.there.uc_stack = (stack_t){.ss_sp = (char *)top - STACK_CLAIMED, .ss_size = STACK_CLAIMED};
    call.there.uc_link = &here;
    makecontext(&call.there, arrive, 0);
    swapcontext(&here, &call.there);
}
