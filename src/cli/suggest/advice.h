/* The command's half of `suggest`: what it fills in beforehand, and what it says afterwards. */
#ifndef CLI_SUGGEST_ADVICE_H
#define CLI_SUGGEST_ADVICE_H

#include <stdbool.h>

#include "common/format/suggest.h"

void advice_prepare(struct suggest_file *, char *const *command);

/* Writes to standard error. False if the run did too little to judge by. */
bool advice_give(const struct suggest_file *, char *const *command);

#endif
