/* The ways out of a program that run no destructor, and the ways into another. */
#ifndef INTERCEPT_EXITS_H
#define INTERCEPT_EXITS_H

#include <stdbool.h>

struct successor {
    const char *program;
    bool replaces; /* by exec, and not as a child */
    bool stripped; /* its environment would not load the library with our options */
};

/*
 * Any may be NULL. They may be called in a signal handler, in a child of vfork, or on a small
 * stack, and the thread is not marked busy for them.
 */
struct exit_listener {
    void (*starting)(const struct successor *);
    void (*failed)(const struct successor *); /* it has not started after all */
    void (*ending)(void);                     /* _exit, or quick_exit */
    struct exit_listener *next;               /* for exits.c */
};

/* For start-up. Listeners are called in the order in which they came. */
void exits_listen(struct exit_listener *);

#endif
