/* All that one build can say of its addresses. */
#ifndef CLI_MODEL_SYMBOLS_SYMBOLIZER_H
#define CLI_MODEL_SYMBOLS_SYMBOLIZER_H

#include "cli/model/symbols/binary.h"
#include "cli/model/symbols/functions.h"

/* Starts as all zero, and must not move. */
struct symbolizer {
    struct binary binary;
    struct functions functions;
    struct table hookable; /* the addresses of the symbols that a hook can find */
    const char *gap;       /* the last reason for which a location got less than it should */
};

/* Takes the arguments of binary_open, and returns what that does. */
const char *symbolizer_open(struct symbolizer *symbolizer, const struct build *build,
                            const struct list *folders, struct debug_index *index);

void symbolizer_name_code(struct symbolizer *symbolizer, struct profile *profile,
                          struct location *location);
void symbolizer_name_variable(const struct symbolizer *symbolizer, struct profile *profile,
                              struct location *location);

void symbolizer_close(struct symbolizer *symbolizer);

#endif
