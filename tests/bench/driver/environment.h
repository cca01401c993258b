/*
 * The environment of the measured programs. Their commands name files through it, so that no path
 * needs quoting: $BUILD is the build folder, $BENCH the benchmarks' folder within it, $STOCK the
 * stock programs' scripts, $SCRATCH a folder that goes at exit, $MIMALLOC that library's name,
 * $MIMALLOC3 mimalloc 3 if it is installed as well, $POOLSCOPE our library, and $OTHER a second
 * build of it.
 */
#ifndef BENCH_ENVIRONMENT_H
#define BENCH_ENVIRONMENT_H

/* Sets all but the last two, and removes the user's settings that would change what is measured. */
void environment_prepare(void);

/* Sets a variable to the absolute path of a file, which must exist. */
void environment_set_path(const char *variable, const char *path);

#endif
