/* --readers: an ordinary user may watch a run of root's, if the operator has named their group. */
#include <grp.h>
#include <sys/stat.h>

#include "supervised.h"

#define RECYCLER built_path("tests/supervisor/recycler"), "recycles"

/* The build folder may be closed to others, so the command is copied. */
static struct run_result top_as(const char *folder, const char *group)
{
    require_program("setpriv");
    assert_success(RUN(.argv = LIST("cp", command_path(), folder)));
    return RUN(.argv =
                   LIST("setpriv", "--reuid=65534", format("--regid=%s", group), "--clear-groups",
                        "./poolscope", "top", "--once", "--interval=0.1", "p"),
               .dir = folder);
}

static void assert_only_the_group_reads(const char *folder, const char *processes)
{
    cr_assert_eq(chmod(folder, 0755), 0);
    assert_contains(output_of(top_as(folder, "65534")), processes);
    assert_status(top_as(folder, "65533"), 2);
}

Test(readers, may_read_every_file_that_the_supervisor_makes)
{
    require_root();
    const struct group *group = getgrgid(65534);
    FOR_EACH (workers, LIST("3", "12")) {
        const char *folder = temp_dir();
        assert_success(POOLSCOPE("profile", "--around=handle", "--readers",
                                 group ? group->gr_name : "65534", "-o", format("%s/p", folder),
                                 "--", RECYCLER, workers, "0"));
        assert_only_the_group_reads(folder, workers[1] ? "13 processes" : "4 processes");
    }
}

Test(readers, may_read_the_files_of_the_library_alone)
{
    require_root();
    const char *folder = temp_dir();
    assert_success(RUN(.argv = LIST(RECYCLER, "3", "0"), .preload = true,
                       .env = LIST(profile_variable(format("%s/p", folder)),
                                   "POOLSCOPE_AROUND=handle", "POOLSCOPE_READERS=65534")));
    assert_only_the_group_reads(folder, "4 processes");
}

Test(readers, must_be_a_group_that_the_user_may_give_files_to)
{
    struct run_result result = POOLSCOPE("profile", "--readers=no-such-group", "--", "true");
    assert_status(result, 2);
    assert_contains(result.err, "no such group");
}
