/* What the command does for the library while a borrowed thread runs it. */
#ifndef CLI_ATTACH_ANSWER_H
#define CLI_ATTACH_ANSWER_H

#include "cli/attach/loan.h"

/* `question` is the address of a struct attach_question, of which nothing is trusted. */
void answer_question(struct loan *, uintptr_t question);

#endif
