/* Works out a rule's value, the slow and general way. Every address is tested before it is read. */
#ifndef UNWIND_EXPRESSION_H
#define UNWIND_EXPRESSION_H

#include "unwind/frame.h"
#include "unwind/rules.h"

/* `value` comes in as the register's own. False if the rule needs what we do not know. */
bool expression_apply(const struct rule *, const struct unwind_frame *, uintptr_t cfa,
                      uintptr_t *value);

#endif
