/* Carries out verdicts, while the program's other threads run. */
#ifndef COLLECT_SWEEP_H
#define COLLECT_SWEEP_H

#include "collect/verdict.h"

/* Does a moment's work, and returns how many that was: at least one. Needs the scanner's lock. */
size_t sweep_some(const struct sweep_entry *list, size_t count, uint32_t scan);

#endif
