/* Questions to the command, from a thread that it has borrowed. See common/format/attach.h. */
#ifndef SYS_QUESTION_H
#define SYS_QUESTION_H

#include "common/compiler.h"
#include "common/format/attach.h"

/* True while this thread carries out an order of the command's. */
extern HIDDEN THREAD_LOCAL bool question_possible;

/* Returns NULL, or why it was not done. */
const char *question_ask(struct attach_question *);

/* ATTACH_WRITE, for one piece of code. */
bool question_write_code(void *to, const void *from, size_t size);

#endif
