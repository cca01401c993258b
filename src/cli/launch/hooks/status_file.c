#include "cli/launch/hooks/status_file.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/launch/scratch.h"
#include "common/format/status.h"

static void read_record(struct outcomes *outcomes, char *line)
{
    const char *kind = strsep(&line, "\t");
    if (strcmp(kind, OUTCOME_LOADED) == 0)
        outcomes->loaded = true;
    else if (line && strcmp(kind, OUTCOME_HOOKED) == 0)
        strings_add(&outcomes->hooked, line);
    else if (line && strcmp(kind, OUTCOME_REFUSED) == 0)
        strings_add(&outcomes->refused, line);
    else if (line && strcmp(kind, OUTCOME_SEARCHED) == 0)
        strings_add(&outcomes->modules, line);
    else if (line && strcmp(kind, OUTCOME_STARTED) == 0)
        strings_add(&outcomes->started, line);
    else if (line && strcmp(kind, OUTCOME_STRIPPED) == 0)
        strings_add(&outcomes->stripped, line);
}

static void read_records(struct outcomes *outcomes, FILE *file)
{
    char *line = NULL;
    size_t size = 0;
    while (getdelim(&line, &size, '\0', file) > 0)
        read_record(outcomes, line);
    free(line);
}

bool status_file_finish(char *path, struct outcomes *outcomes)
{
    FILE *file = fopen(path, "re");
    bool found = file != NULL;
    if (found) {
        read_records(outcomes, file);
        fclose(file);
    }
    scratch_remove(path);
    return found;
}

void outcomes_free(struct outcomes *outcomes)
{
    table_free(&outcomes->hooked);
    table_free(&outcomes->refused);
    table_free(&outcomes->modules);
    table_free(&outcomes->started);
    table_free(&outcomes->stripped);
}
