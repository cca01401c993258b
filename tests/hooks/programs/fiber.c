/* One coroutine sleeps inside `handler`, on a stack from the program's break, unseen by libc. */
#include "observe.h"

enum {
    STACK_SIZE = 1 << 20,
    HELD_SIZE = 64
};

void stack_switch(void **save, void *resume);
void *stack_prepare(void *aligned_top, void (*start)(void));

static void *home, *fiber;

HOOKABLE void handler(void)
{
    stack_switch(&fiber, home);
}

static void start(void)
{
    handler();
    stack_switch(&fiber, home);
}

int main(void)
{
    char *stack = sbrk(STACK_SIZE);
    CHECK((intptr_t)stack != -1);
    fiber = stack_prepare(stack + STACK_SIZE - (uintptr_t)stack % 16, start);
    stack_switch(&home, fiber);
    void *held = marked(HELD_SIZE, 1);
    stack_switch(&home, fiber);
    free_marked(held, HELD_SIZE, 1);
    puts("intact");
    return 0;
}
