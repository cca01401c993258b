/* The lines of script that stacks refer to. Any thread may use it while it is busy. */
#ifndef PROFILE_RECORDS_SCRIPT_TABLE_H
#define PROFILE_RECORDS_SCRIPT_TABLE_H

#include "script/script.h"

/* As the file has it; 0 if the file cannot take it. Not under the recorder's lock. */
uintptr_t script_table_frame(const struct script_frame *);

static inline bool script_table_holds(uintptr_t frame)
{
    return profile_frame_module(frame) == PROFILE_SCRIPT_MODULE;
}

/* The record of such a frame. Under the recorder's lock. */
const struct profile_script *script_table_record(uintptr_t frame);

void script_table_after_fork(void);

#endif
