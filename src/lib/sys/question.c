#include "sys/question.h"

#include <signal.h>
#include <string.h>

#include "common/sys/kernel.h"

THREAD_LOCAL bool question_possible;
atomic_bool question_has_order;

/* One thread at a time is borrowed. */
static char refusal[ATTACH_TEXT_MAX];

const char *question_ask(struct attach_question *question)
{
    question->answered = false;
    KERNEL(rt_sigprocmask, SIG_BLOCK, NULL, NULL, KERNEL_SIGSET_SIZE, ATTACH_QUESTION, question);
    if (question->answered)
        return NULL;
    memcpy(refusal, question->text, sizeof refusal - 1);
    return refusal;
}

const char *question_last_refusal(void)
{
    return refusal;
}

bool question_write_code(void *to, const void *from, size_t size)
{
    struct attach_jump jump = {(uintptr_t)to, (uint32_t)size, {0}};
    memcpy(jump.bytes, from, min_size(size, sizeof jump.bytes));
    return !question_ask(
        &(struct attach_question){.topic = ATTACH_WRITE, .write = {(uintptr_t)&jump, 1}});
}
