/* Every suite's main: Criterion's, with a temporary folder, and a tally for scripts/test. */
#include <criterion/criterion.h>
#include <criterion/hooks.h>
#include <criterion/stats.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "support.h"

enum {
    OPEN_FOLDERS_MAX = 16
};

ReportHook(POST_ALL)(struct criterion_global_stats *stats)
{
    printf("tally %zu %zu %zu\n", stats->tests_passed, stats->tests_failed, stats->tests_skipped);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    remove(path);
    return 0;
}

int main(int argc, char **argv)
{
    const char *parent = getenv("TMPDIR");
    char *root = format("%s/poolscope-test-XXXXXX", parent ? parent : "/tmp");
    /* Searchable by all, for programs that change user. */
    if (!mkdtemp(root) || chmod(root, S_IRWXU | S_IXGRP | S_IXOTH) != 0) {
        perror(root);
        return EXIT_FAILURE;
    }
    setenv("TMPDIR", root, 1);

    struct criterion_test_set *tests = criterion_initialize();
    bool passed = !criterion_handle_args(argc, argv, true) || criterion_run_all_tests(tests);
    criterion_finalize(tests);

    nftw(root, remove_entry, OPEN_FOLDERS_MAX, FTW_DEPTH | FTW_PHYS);
    free(root);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
