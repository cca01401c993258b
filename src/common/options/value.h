/* Values as people type them: any case, stray spaces and quotes, a carriage return at the end. */
#ifndef COMMON_OPTIONS_VALUE_H
#define COMMON_OPTIONS_VALUE_H

#include "common/options/option.h"
#include "common/text.h"

/* Without the white space and the pair of quotes around it. */
struct slice value_trim(const char *value);

/*
 * Each takes a trimmed value, of which an empty one is the default. It returns NULL, or what is
 * wrong, and then leaves its result alone.
 */
const char *value_switch(struct slice value, bool *on);
const char *value_policy(struct slice value, pool_scope_policy *policy);
const char *value_size(struct slice value, uint64_t *size); /* 4096, 64k, 1.5 MiB */
const char *value_path(struct slice value, char path[OPTION_TEXT_MAX]);
const char *value_add_to_list(struct slice value, struct option_list *list);

#endif
