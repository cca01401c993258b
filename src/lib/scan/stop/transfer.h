/* Blocking writes and reads that move all that they were asked to, unless they are interrupted. */
#ifndef SCAN_STOP_TRANSFER_H
#define SCAN_STOP_TRANSFER_H

#include "scan/machine.h"

/* Whether this call has ended early, and would have gone on. It looks at the descriptor. */
bool transfer_was_cut(const struct system_call *);

/* Makes the call that moves the next piece, and returns the piece's size; 0 if all is done. */
long transfer_rest(const struct system_call *, struct system_call *rest);

#endif
