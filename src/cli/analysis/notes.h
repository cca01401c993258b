/* Sentences on how far a view's figures go, and on what is missing from them. */
#ifndef CLI_ANALYSIS_NOTES_H
#define CLI_ANALYSIS_NOTES_H

#include "cli/analysis/view.h"

/* Fills the view's notes. */
void notes_add(struct view *view);

/* That no scan ran, why not if that is known, and what to do. Not escaped; to be freed. */
char *note_on_no_scan(const struct profile *profile);

/* The first of the profile's own notes of this kind that begins with `start`, or NULL. */
const char *note_find(const struct profile *profile, enum profile_note_kind kind,
                      const char *start);

/* If the module has an allocator of its own that was left on, the setting that turns it off. */
const char *note_missing_switch(const struct profile *profile, const struct module *module);

#endif
