/* Questions to the command, from a thread that it has borrowed. See common/format/attach.h. */
#ifndef SYS_QUESTION_H
#define SYS_QUESTION_H

#include "common/compiler.h"
#include "common/format/attach.h"

/* True while this thread carries out an order of the command's. */
extern HIDDEN THREAD_LOCAL bool question_possible;

/* True while any thread does. The command may be tracing the others meanwhile. */
extern HIDDEN atomic_bool question_has_order;

/* Returns NULL, or why it was not done. */
const char *question_ask(struct attach_question *);

/* What question_ask last returned in place of NULL. */
const char *question_last_refusal(void);

/* ATTACH_WRITE, for one piece of code. */
bool question_write_code(void *to, const void *from, size_t size);

#endif
