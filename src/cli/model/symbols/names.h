/* Functions' names as people read them. */
#ifndef CLI_MODEL_SYMBOLS_NAMES_H
#define CLI_MODEL_SYMBOLS_NAMES_H

#include <stdbool.h>

bool name_is_mangled(const char *symbol);
bool name_is_rust(const char *symbol);

/* A C++ or Rust name as people write it, without parameters; any other as it is. To be freed. */
char *name_demangle(const char *symbol);

/* Without the template arguments, which can fill a screen: `Table<>::operator<<`. To be freed. */
char *name_brief(const char *name);

#endif
