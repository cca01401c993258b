/* The program that a command line will run, and whether the library can get into it. */
#ifndef CLI_LAUNCH_TARGET_H
#define CLI_LAUNCH_TARGET_H

#include <stdbool.h>

struct target {
    char *file;           /* what to execute */
    char *program;        /* the same, or a script's interpreter; with links resolved */
    char *loader;         /* NULL if unknown */
    const char *obstacle; /* why nothing will be intercepted, as "is static"; or NULL */
    bool rejects_preload; /* it would complain of LD_PRELOAD, or not start */
    bool has_own_malloc;  /* the library loads, says so itself, and hooks nothing */
    bool is_go;           /* it will leave without running exit handlers */
};

/* Looks `name` up as the shell would, and exits as the shell would if it cannot be run. */
void target_find(struct target *target, const char *name);

/* The obstacle of some other program; NULL if it has none, or is not there. */
const char *target_obstacle(const char *name);

/* Replaces this process, or exits as the shell would. */
_Noreturn void target_exec(const struct target *target, char **command);

#endif
