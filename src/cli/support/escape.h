/* Keeps names as text, whatever bytes the profiled program put in them. */
#ifndef CLI_SUPPORT_ESCAPE_H
#define CLI_SUPPORT_ESCAPE_H

#include <stdio.h>

/* Each level takes in those before it. */
enum escape {
    ESCAPE_INVALID,   /* bytes that are not UTF-8 */
    ESCAPE_CONTROLS,  /* what moves the cursor, ends a line or reorders text */
    ESCAPE_SEMICOLONS /* the separator of folded stacks */
};

/*
 * A copy, to be freed, with such bytes written as \xNN. So is a backslash that would read as the
 * start of one: two texts never look alike. Therefore escape each text only once.
 */
char *escape_text(const char *text, enum escape level);

/* Writes `word` so that a shell reads it back as one word. */
void escape_for_shell(FILE *out, const char *word);

#endif
