#include "cli/launch/status_file.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/launch/scratch.h"

static void hear_line(struct heard *heard, char *line)
{
    const char *kind = strsep(&line, "\t");
    if (strcmp(kind, "loaded") == 0)
        heard->loaded = true;
    else if (line && strcmp(kind, "hooked") == 0)
        strings_add(&heard->hooked, line);
    else if (line && strcmp(kind, "refused") == 0)
        strings_add(&heard->refused, line);
    else if (line && strcmp(kind, "module") == 0)
        strings_add(&heard->modules, line);
    else if (line && strcmp(kind, "started") == 0)
        strings_add(&heard->started, line);
    else if (line && strcmp(kind, "stripped") == 0)
        strings_add(&heard->stripped, line);
}

static void hear(struct heard *heard, FILE *file)
{
    char *line = NULL;
    size_t size = 0;
    while (getdelim(&line, &size, '\0', file) > 0)
        hear_line(heard, line);
    free(line);
}

bool status_file_finish(char *path, struct heard *heard)
{
    FILE *file = fopen(path, "re");
    bool found = file != NULL;
    if (found) {
        hear(heard, file);
        fclose(file);
    }
    scratch_remove(path);
    return found;
}

void heard_clear(struct heard *heard)
{
    table_free(&heard->hooked);
    table_free(&heard->refused);
    table_free(&heard->modules);
    table_free(&heard->started);
    table_free(&heard->stripped);
}
