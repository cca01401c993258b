/* Assertions, which only a build with -Dchecked=true evaluates. */
#ifndef SYS_ASSERT_H
#define SYS_ASSERT_H

#include "sys/say.h"

#ifndef POOLSCOPE_CHECKED
#define POOLSCOPE_CHECKED 0
#endif

#define ASSERT(condition)                                                               \
    (POOLSCOPE_CHECKED && !(condition)                                                  \
         ? say_and_abort("%s:%d: broken invariant: %s", __FILE__, __LINE__, #condition) \
         : (void)0)

/* Calls a validator, which is a function made of assertions. */
#define VALIDATE(call) (POOLSCOPE_CHECKED ? (call) : (void)0)

#endif
