#include "cli/support/nearest.h"

#include <stdlib.h>
#include <string.h>

#include "cli/support/collection.h"

enum {
    LETTERS_FOR_A_SLIP = 3,         /* a name may have one slip for every so many letters */
    PART_MIN = 4,                   /* the shortest text that is looked for inside names */
    PART_SLIPS = 2,                 /* what being part of a name counts as */
    SLIP_SCORE = 1000,              /* among equal slips, the shorter name wins */
    SCORE_LAG_MAX = 2 * SLIP_SCORE, /* behind the best; names further back are only noise */
    QUESTION_MAX = 1024
};

static size_t score_of(struct slice typed, struct slice real)
{
    size_t allowed = (typed.length + 1) / LETTERS_FOR_A_SLIP;
    size_t slips = SIZE_MAX;
    if (real.length <= typed.length + allowed && typed.length <= real.length + allowed)
        slips = slice_distance(typed, real);
    if (slips > allowed || slips > PART_SLIPS) {
        if (typed.length >= PART_MIN && memmem(real.start, real.length, typed.start, typed.length))
            slips = PART_SLIPS;
        else if (slips > allowed)
            return SIZE_MAX;
    }
    return slips * SLIP_SCORE + real.length;
}

static int compare(const void *a, const void *b)
{
    const struct nearest_name *first = a;
    const struct nearest_name *second = b;
    if (first->score != second->score)
        return first->score < second->score ? -1 : 1;
    return strcmp(first->text, second->text);
}

void nearest_consider(struct nearest *nearest, struct slice typed, struct slice real,
                      const char *prefix, const char *name)
{
    size_t score = score_of(typed, real);
    if (score == SIZE_MAX)
        return;
    char *text = printed("%s%s", prefix, name);
    size_t place = 0;
    while (place < nearest->count && strcmp(nearest->names[place].text, text) != 0)
        place++;
    if (place == nearest->count) {
        nearest->names[nearest->count++] = (struct nearest_name){text, score};
    } else {
        free(text);
        if (score < nearest->names[place].score)
            nearest->names[place].score = score;
    }
    qsort(nearest->names, nearest->count, sizeof *nearest->names, compare);
    if (nearest->count > NEAREST_MAX)
        free(nearest->names[--nearest->count].text);
}

const char *nearest_question(struct nearest *nearest)
{
    static char buffer[QUESTION_MAX];
    struct text question = text_in(buffer, sizeof buffer);
    size_t shown = 0;
    while (shown < nearest->count &&
           nearest->names[shown].score - nearest->names[0].score < SCORE_LAG_MAX)
        shown++;
    for (size_t i = 0; i < shown; i++) {
        text_add(&question, i == 0 ? "; did you mean " : i + 1 < shown ? ", " : " or ");
        text_add(&question, nearest->names[i].text);
    }
    text_add(&question, shown > 0 ? "?" : "");
    while (nearest->count > 0)
        free(nearest->names[--nearest->count].text);
    return buffer;
}
