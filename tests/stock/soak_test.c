/* Real programs with a scope at every read and write, which suits none of them. */
#include <signal.h>

#include "workload.h"

/* Shell text. Only `command` runs under the library; all three run in one new folder. */
struct job {
    const char *program;
    const char *prepare;
    const char *command;
    const char *inspect;
};

#define NEUTRAL                                                                             \
    LIST("LC_ALL=C", "MAKEFLAGS", "GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE",             \
         "GIT_CONFIG_GLOBAL=/dev/null", "GIT_CONFIG_NOSYSTEM=1",                            \
         "GIT_AUTHOR_DATE=2020-01-01T00:00:00Z", "GIT_COMMITTER_DATE=2020-01-01T00:00:00Z", \
         format("TOP=%s", source_path(".")))

static struct run_result run_shell(struct launch launch, const char *folder, const char *text)
{
    struct run_options options = {.argv = LIST("sh", "-ec", text), .env = NEUTRAL, .dir = folder};
    return process_wait(launch_program(launch, options));
}

static struct run_result run_job(struct job job, struct launch launch)
{
    const char *folder = temp_dir();
    assert_success(run_shell((struct launch){0}, folder, job.prepare ? job.prepare : ":"));
    struct run_result result = run_shell(launch, folder, job.command);
    if (job.inspect && result.status == 0) {
        struct run_result files = run_shell((struct launch){0}, folder, job.inspect);
        assert_success(files);
        result.out = format("%s%s", result.out, files.out);
        result.out_size += files.out_size;
    }
    return result;
}

static void soak(struct job job)
{
    require_program(job.program);
    struct run_result plain = run_job(job, (struct launch){0});
    assert_success(plain);
    cr_assert_gt(plain.out_size, 0);

    const char *const *variants[] = {
        LIST(EACH("read"), AROUND("write")),
        LIST(EACH("write,read"), PROFILED),
        LIST(EACH("write,read"), format("LD_PRELOAD=%s", peer_path("jemalloc"))),
    };
    for (size_t i = 0; i < sizeof variants / sizeof *variants; i++) {
        const char *const *env = concat(LIST("POOLSCOPE_STATS=1"), variants[i]);
        struct run_result hooked = run_job(job, (struct launch){.env = env, .preload = true});
        assert_same_run(plain, hooked, spell(env));
        cr_assert_gt(quiet_stats(hooked).pooled, 0, "%s:\n%s", spell(env), hooked.err);
    }
}

#define MAKE_FILES "mkdir files; for i in $(seq 40); do seq $i 7 9000 > files/$i; done"

Test(soak, git)
{
    soak((struct job){
        "git",
        MAKE_FILES "; git init -q -b main; git config user.name A; git config user.email a@b.test",
        "git add files; git commit -qm first; git mv files/1 moved; git checkout -qb side;"
        "sed -i s/77/x/ files/2*; git commit -qam second; git gc -q; git fsck; git log -p --stat;"
        "git blame files/21; git clone -q --no-local . copy; git -C copy grep -c 123",
        NULL});
}

Test(soak, gcc)
{
    soak((struct job){"gcc", NULL,
                      "exec gcc -O2 -D_GNU_SOURCE \"$TOP/docs/examples/leaky-server.c\" -o server",
                      "cksum server"});
}

Test(soak, make)
{
    soak((struct job){"make",
                      MAKE_FILES "; printf '%s\\n' 'all: $(addsuffix .sum,$(wildcard files/*))' "
                                 "'%.sum: % ; cksum $< > $@' > Makefile",
                      "exec make -s -j4", "cat files/*.sum"});
}

Test(soak, sort_with_threads)
{
    soak((struct job){"sort", "seq 300000 | rev > lines",
                      "exec sort --parallel=4 -S 40M -T . lines", NULL});
}

/* Not xz, which from 5.6 forbids itself to open files, and so to extend a profile. */
Test(soak, tar_with_zstd)
{
    require_program("zstd");
    soak((struct job){"tar", MAKE_FILES "; mkdir copy",
                      "tar --sort=name --mtime=@0 -I 'zstd -T2 -B50K' -cf a.tzst files;"
                      "tar -C copy -xv -I zstd -f a.tzst",
                      "diff -r files copy/files; cksum a.tzst"});
}

Test(soak, node)
{
    soak((struct job){"node", NULL, "exec node \"$TOP/tests/stock/soak.js\"", NULL});
}

Test(soak, curl)
{
    struct process server = START(.argv = LIST(built_path("docs/leaky-server")));
    const char *command =
        format("exec curl -qsSf --noproxy '*' --data-binary @body 'http://127.0.0.1:%d/[1-200]'",
               announced_port(server));
    soak((struct job){"curl", "seq 100 | tr 0-9 a-j > body", command, NULL});
    assert_success(process_stop(server, SIGTERM));
}
