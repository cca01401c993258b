/*
 * The environment of the measured programs. Their commands name files through it, so that no path
 * needs quoting: $BUILD is the build folder, $BENCH the benchmarks' folder within it, $SCRATCH a
 * folder that goes at exit, $POOLSCOPE the library, and $OTHER a second build of it.
 */
#ifndef BENCH_ENVIRONMENT_H
#define BENCH_ENVIRONMENT_H

/* Sets the first three, and removes the user's settings that would change what is measured. */
void environment_prepare(void);

/* Sets a variable to the absolute path of a file, which must exist. */
void environment_set_path(const char *variable, const char *path);

#endif
