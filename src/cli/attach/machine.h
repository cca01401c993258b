/* What attaching needs of a processor. Only x86-64 has it. */
#ifndef CLI_ATTACH_MACHINE_H
#define CLI_ATTACH_MACHINE_H

#include "cli/attach/remote.h"
#include "cli/attach/x86_64/machine.h"
#include "common/format/attach.h"
#include "common/stop/tracee.h"

/* NULL, or why this process cannot lend a thread. */
const char *machine_obstacle(pid_t);

/* The stub's code. It may lie anywhere. */
struct slice machine_stub(void);

uintptr_t machine_next_instruction(const struct registers *);

/*
 * Writes on a stopped thread's stack what the stub needs to give the thread back, and makes the
 * registers with which to enter it. False if the stack has no room.
 */
bool machine_prepare_stub(const struct remote *, const struct tracee *, uint64_t signal_mask,
                          uintptr_t stub, uintptr_t errno_location, struct registers *entering);

/* Answers ATTACH_MOVE. NULL, or the reason for a refusal. */
const char *machine_move(const struct remote *, struct attach_question *);

#endif
