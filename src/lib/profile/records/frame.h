/* Turns addresses into the file's frames, and records their modules. Under the recorder's lock. */
#ifndef PROFILE_RECORDS_FRAME_H
#define PROFILE_RECORDS_FRAME_H

#include "common/compiler.h"

/* For code or data. */
uint64_t frame_at(uintptr_t address);

/* Another module may take the addresses of one that is being unloaded. */
void frame_forget_addresses(void);

void frame_after_fork(void);

#endif
