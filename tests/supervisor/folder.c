/*
 * folder STEP FOLDER FILE NAME...: folds those files, and is killed as it is about to make its
 * STEPth change to the folder. With a STEP of 0 it goes to the end.
 */
#include <signal.h>

#include "cli/model/read/run.h"
#include "cli/report/fold.h"
#include "program.h"

static long steps_left;

static void take_step(void)
{
    if (--steps_left == 0)
        raise(SIGKILL);
}

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names
int __real_unlinkat(int folder, const char *name, int flags);
int __wrap_unlinkat(int folder, const char *name, int flags);
int __real_renameat(int from, const char *old, int to, const char *name);
int __wrap_renameat(int from, const char *old, int to, const char *name);

int __wrap_unlinkat(int folder, const char *name, int flags)
{
    take_step();
    return __real_unlinkat(folder, name, flags);
}

int __wrap_renameat(int from, const char *old, int to, const char *name)
{
    take_step();
    return __real_renameat(from, old, to, name);
}
// NOLINTEND(bugprone-reserved-identifier)

int main(int argc, char **argv)
{
    struct profile_header header;
    CHECK(argc > 3 && chdir(argv[2]) == 0 && run_read_header(argv[3], &header));
    steps_left = strtol(argv[1], NULL, 10);
    struct fold fold = {open(".", O_PATH), argv[3], header.run, .most = SIZE_MAX};
    for (char **name = argv + 4; *name; name++) {
        struct ended_file file = {open(*name, O_RDONLY), *name};
        list_add(&fold.files, xmemdup(&file, sizeof file, sizeof file));
    }
    return (int)fold_files(&fold);
}
