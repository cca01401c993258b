#include "cli/attach/answer.h"

#include <stdio.h>
#include <string.h>

#include "cli/attach/machine.h"
#include "cli/attach/safe_point.h"
#include "cli/support/console.h"
#include "common/sys/clock.h"

#define PATIENCE (3 * SECOND)
#define STACK_SEARCHED (64 * KIB)

/* Stops the other threads again and again, until `suits` says yes. Only then are they left so. */
static bool stop_until(struct loan *loan, bool (*suits)(struct loan *, void *), void *data)
{
    uint64_t deadline = clock_now() + PATIENCE;
    for (uint64_t nap = MILLISECOND / 4; clock_now() < deadline;
         nap = min_size(2 * nap, 20 * MILLISECOND)) {
        if (tracer_stop(loan->tracer) == STOP_OK && suits(loan, data))
            return true;
        loan_resume_others(loan->tracer);
        for (uint64_t until = clock_now() + nap; clock_now() < until; tracer_tend(loan->tracer))
            tracee_nap(nap);
    }
    return false;
}

static bool is_other(const struct tracee *task)
{
    return task->state != TASK_GONE && task->state != TASK_LENT;
}

/* ---- Writing jumps ---- */

struct jumps {
    size_t count;
    struct attach_jump list[ATTACH_JUMPS_MAX];
};

static const struct attach_jump *jump_over(const struct jumps *jumps, uintptr_t address)
{
    for (const struct attach_jump *one = jumps->list; one < jumps->list + jumps->count; one++)
        if (address > one->address && address - one->address < one->size)
            return one;
    return NULL;
}

/* A signal's frame is found by its return address. Only then is the stack walked, which is slow. */
static bool is_in_the_way(const struct remote *remote, const struct tracee *task,
                          const struct jumps *jumps)
{
    static uintptr_t words[STACK_SEARCHED / sizeof(uintptr_t)];
    if (jump_over(jumps, machine_next_instruction(&task->registers)))
        return true;
    size_t size = remote_read_some(
        remote, align_down(registers_stack(&task->registers), sizeof *words), words, sizeof words);
    for (size_t i = 0; i < size / sizeof *words; i++) {
        const struct attach_jump *over = jump_over(jumps, words[i]);
        /* A thread that is followed in a system call cannot be walked. */
        if (over && (task->state != TASK_STOPPED ||
                     safe_point_returns_to(remote, (pid_t)task->id, over->address + 1,
                                           over->address + over->size)))
            return true;
    }
    return false;
}

static bool is_clear(struct loan *loan, void *data)
{
    const struct jumps *jumps = data;
    const struct tracer *tracer = loan->tracer;
    for (const struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++)
        if (is_other(task) && is_in_the_way(loan->remote, task, jumps))
            return false;
    return true;
}

static const char *write_jumps(struct loan *loan, const struct attach_question *question)
{
    struct jumps jumps = {.count = question->write.count};
    bool sound = jumps.count <= ATTACH_JUMPS_MAX &&
                 remote_read(loan->remote, question->write.jumps, jumps.list,
                             jumps.count * sizeof *jumps.list);
    for (size_t i = 0; sound && i < jumps.count; i++)
        sound = jumps.list[i].size <= ATTACH_JUMP_MAX;
    if (!sound)
        return "the library's request is damaged";
    if (jump_over(&jumps, machine_next_instruction(&loan->registers)))
        return "a thread was stopped in its first instructions; try again";
    if (!stop_until(loan, is_clear, &jumps))
        return "its threads could not all be stopped outside the code to be changed; try again";
    for (const struct attach_jump *one = jumps.list; sound && one < jumps.list + jumps.count; one++)
        sound = remote_write_code(loan->remote, one->address, one->bytes, one->size);
    loan_resume_others(loan->tracer);
    return sound ? NULL : "the system does not let a debugger change its code";
}

/* ---- Holding threads outside the library ---- */

static uintptr_t word_of(const struct loan *loan, const struct tracee *task, uintptr_t own)
{
    return own - registers_thread_pointer(&loan->registers) +
           registers_thread_pointer(&task->registers);
}

static bool are_all_idle(struct loan *loan, void *data)
{
    const struct attach_question *question = data;
    const struct tracer *tracer = loan->tracer;
    for (const struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++) {
        uint32_t word = 0;
        if (is_other(task) &&
            remote_read(loan->remote, word_of(loan, task, question->hold.word), &word,
                        sizeof word) &&
            word)
            return false;
    }
    return true;
}

static const char *hold(struct loan *loan, struct attach_question *question)
{
    if (!stop_until(loan, are_all_idle, question))
        return "one of its threads is held up inside poolscope; try again";
    const struct tracer *tracer = loan->tracer;
    size_t count = 0;
    for (const struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++) {
        uintptr_t word = word_of(loan, task, question->hold.word);
        if (is_other(task) && count < question->hold.count &&
            remote_read(loan->remote, word, &(uint32_t){0}, sizeof(uint32_t)))
            remote_write(loan->remote, question->hold.words + count++ * sizeof word, &word,
                         sizeof word);
    }
    question->hold.count = count;
    return NULL;
}

void answer_question(struct loan *loan, uintptr_t address)
{
    struct attach_question question;
    if (!remote_read(loan->remote, address, &question, sizeof question))
        return;
    const char *refusal = NULL;
    if (question.topic == ATTACH_SAY)
        console_say("%.*s", (int)sizeof question.text, question.text);
    else if (question.topic == ATTACH_MOVE)
        refusal = machine_move(loan->remote, &question);
    else if (question.topic == ATTACH_WRITE)
        refusal = write_jumps(loan, &question);
    else if (question.topic == ATTACH_HOLD)
        refusal = hold(loan, &question);
    else
        loan_resume_others(loan->tracer);
    question.answered = !refusal;
    (void)snprintf(question.text, sizeof question.text, "%s", refusal ? refusal : "");
    remote_write(loan->remote, address, &question, sizeof question);
}
