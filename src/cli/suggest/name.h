/* What to type in order to hook one function. */
#ifndef CLI_SUGGEST_NAME_H
#define CLI_SUGGEST_NAME_H

#include <stdbool.h>
#include <stdint.h>

/*
 * The plainest name that means this function and no other of its module, or else MODULE+0xOFFSET.
 * To be freed. `durable` tells whether another build of the module is likely to have it too.
 */
char *name_for_hook(const char *module_path, uint64_t address, bool *durable);

#endif
