#ifndef TESTS_PLUGIN_H
#define TESTS_PLUGIN_H

#include <stddef.h>

/* "early", from the constructor's strdup. */
extern char *plugin_early;

int plugin_count_in_tls(void);
char *plugin_malloc(size_t size, int byte);
char *plugin_strdup(const char *text);
char *plugin_realloc(char *memory, size_t size);
void plugin_free(void *memory);

#endif
