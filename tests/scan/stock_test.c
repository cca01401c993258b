/* The distribution's own binaries under `collect`: real leaks end, and nothing else changes. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "real_leaks.h"
#include "workload.h"

#define AUTO "POOLSCOPE_AUTO=1"

/* ---- Three leaks ---- */

static struct launch collecting(const char *hook)
{
    return (struct launch){.env = concat(LIST(hook, COLLECT, STATS), NULL), .preload = true};
}

static void assert_cured(real_leak *run, const char *hook, long mib)
{
    struct run_result plain = run((struct launch){0}, FULL_SIZE);
    struct run_result cured = run(collecting(hook), FULL_SIZE);
    assert_same_run(plain, cured, hook);
    cr_assert_lt(cured.peak_kib, mib * KIB_IN_MIB, "%ld KiB:\n%s", cured.peak_kib, cured.err);
    if (plain.peak_kib < 2 * mib * KIB_IN_MIB)
        cr_skip_test("this version does not leak");
}

Test(cured, jq)
{
    assert_cured(leak_in_jq, EACH(JQ_HOOK), 25);
}

Test(cured, jq_with_ten_times_the_input)
{
    long small = leak_in_jq(collecting(EACH(JQ_HOOK)), FULL_SIZE / 4).peak_kib;
    long large = leak_in_jq(collecting(EACH(JQ_HOOK)), 10 * FULL_SIZE / 4).peak_kib;
    cr_assert_lt(large, small + 3 * KIB_IN_MIB, "%ld KiB, and then %ld", small, large);
}

Test(cured, tmux)
{
    assert_cured(leak_in_tmux, EACH(TMUX_HOOK), 25);
}

Test(cured, redis)
{
    assert_cured(leak_in_redis, AROUND(REDIS_HOOK), 40);
}

Test(cured_by_auto, jq)
{
    assert_cured(leak_in_jq, AUTO, 25);
}

Test(cured_by_auto, tmux)
{
    assert_cured(leak_in_tmux, AUTO, 25);
}

Test(cured_by_auto, redis)
{
    assert_cured(leak_in_redis, AUTO, 40);
}

/* ---- Programs of many kinds, with frequent scans ---- */

enum {
    SCANS = 16,
    SCANS_AT_LEAST = 4
};

/* Nearly any program calls one of these all the time, in the middle of whatever it is doing. */
#define OFTEN EACH("strlen,strcmp,memcmp,read,write")

typedef struct run_result runner(struct launch, const char *const *argv);

static struct run_result assert_same_with_scans(runner *run, const char *const *argv,
                                                const char *hook)
{
    require_program(argv[0]);
    struct launch launch = {.env = LIST(hook, STATS), .preload = true};
    struct run_result kept = run(launch, argv);
    assert_success(kept);
    cr_assert_gt(kept.out_size, 0);
    /* Requests that allocate nothing are counted, and yet bring no scan nearer. */
    for (long every = parse_stats(kept.err).scopes / SCANS + 1;; every = every / 8 + 1) {
        launch.env = LIST(hook, STATS, COLLECT, SCAN_EVERY(every));
        struct run_result scanned = run(launch, argv);
        assert_same_run(kept, scanned, argv[0]);
        if (parse_stats(scanned.err).scans >= SCANS_AT_LEAST)
            return scanned;
        cr_assert_gt(every, 1, "%s", scanned.err);
    }
}

/* A suspect that the program then freed would be a message: so no scan may miss one reference. */
static void assert_unchanged(runner *run, const char *const *argv, const char *hook)
{
    struct run_result result = assert_same_with_scans(run, argv, hook);
    if (strstr(result.err, "an io_uring is open"))
        cr_skip_test("this version opens an io_uring, so nothing is collected");
    quiet_stats(result);
    /* Under --auto, all that start-up allocates is judged too. */
    struct launch launch = {.env = LIST(AUTO, STATS, COLLECT, SCAN_EVERY(4L)), .preload = true};
    struct run_result automatic = run(launch, argv);
    assert_same_run(result, automatic, "--auto");
    quiet_stats(automatic);
}

static struct run_result as_filter(struct launch launch, const char *const *argv)
{
    static char text[1 << 18];
    for (size_t length = 0, i = 0; length < sizeof text - 100; i++)
        length +=
            (size_t)sprintf(text + length, "%zu word%zu item%zu\n", i * 7919 % 10007, i % 97, i);
    return process_wait(launch_program(launch, (struct run_options){.argv = argv, .input = text}));
}

static const char *script(const char *text)
{
    const char *path = temp_path("script");
    write_text(path, text);
    return path;
}

#define FILTER(name, ...)                                      \
    Test(unchanged, name)                                      \
    {                                                          \
        assert_unchanged(as_filter, LIST(__VA_ARGS__), OFTEN); \
    }

#define JAVASCRIPT                                                                        \
    "var t = {}, n = 0; for (var i = 0; i < 20000; i++) t['k' + i % 999] = [i, 'v' + i];" \
    "for (var k in t) n += JSON.stringify(t[k]).length;"
#define LUA                                                                                \
    "local t, n = {}, 0 for l in io.lines() do local c = coroutine.wrap(function()"        \
    " coroutine.yield({l:upper()}) end) t[#l * 7 + n % 500] = c() n = n + 1 end print(n, " \
    "t[200][1])"
#define AWK "{ t[$2] = t[$2] $1 } END { for (k in t) n += length(t[k]); print n }"
static const char shell_loop[] =
    "f() { echo \"$1$2\"; }; n=0; while read a b c && [ $n -lt 1500 ]; do f $a $b; n=$((n+1)); "
    "done";

/* Interpreters, most with collectors of their own. */
FILTER(python, "/usr/bin/python3", "-c",
       "import sys, json, threading\n"
       "rows = [l.split() for l in sys.stdin]\n"
       "def work(part): part.append(len(json.dumps({r[2]: r * 9 for r in rows})))\n"
       "parts = [[], []]\n"
       "ts = [threading.Thread(target=work, args=(p,)) for p in parts]\n"
       "[t.start() for t in ts]; [t.join() for t in ts]; print(parts)")
FILTER(perl, "perl", "-ne", "@f = split; push @{$t{$f[1]}}, [@f]; END { print scalar(keys %t) }")
FILTER(ruby, "ruby", "--disable-gems", "-e",
       "t = STDIN.map { |l| Fiber.new { l.split * 3 }.resume }; GC.start; p t.flatten.uniq.size")
FILTER(php, "php", "-n", "-r",
       "$t = []; while ($l = fgets(STDIN)) $t[md5($l)] = preg_split('/ /', $l); echo count($t);")
FILTER(node, "node", "-e", JAVASCRIPT "console.log(n)")
FILTER(mujs, "mujs", script(JAVASCRIPT "print(n)"))
FILTER(duktape, "duk", "-e", JAVASCRIPT "print(n)")
FILTER(lua, "lua5.4", "-e", LUA)
FILTER(luajit, "luajit", "-e", LUA)
FILTER(mruby, "mruby", "-e", "p((1..5000).map { |i| { i => \"v#{i}\" * 20 } }.to_s.size)")
FILTER(guile, "guile-3.0", "-c",
       "(display (length (map (lambda (i) (number->string (expt 7 i))) (iota 1500))))")
FILTER(tcl, "tclsh",
       script("while {[gets stdin l] > 0} {dict set d $l [split $l]}; puts [dict size $d]"))
FILTER(gawk, "gawk", AWK)
FILTER(mawk, "mawk", AWK)
FILTER(bash, "bash", "-c", shell_loop)
FILTER(dash, "dash", "-c", shell_loop)
FILTER(zsh, "zsh", "-f", "-c", shell_loop)
FILTER(m4, "m4", "-Dword1=len(word2)", "-Dword2=eval(6*7)")

/* It does hide pointers, so it may be told of. */
Test(unchanged, prolog)
{
    const char *goal = "forall(between(1, 5000, I), (atom_concat(a, I, A), assertz(f(A, I)))),"
                       "aggregate_all(count, f(_, _), N), print(N)";
    assert_same_with_scans(as_filter, LIST("swipl", "-q", "-g", goal, "-t", "halt"), OFTEN);
}

/* Text tools, compilers and editors. */
FILTER(sed, "sed", "-E", "s/([0-9]+) (w[a-z]+)/\\2 \\1/;/7$/H;$G")
FILTER(grep, "grep", "-E", "(.)(.)\\2\\1")
FILTER(sort, "sort", "--parallel=2", "-k2")
FILTER(bc, "bc", "-lq", script("scale = 150; for (i = 1; i < 9; i++) l(i)\nquit\n"))
FILTER(jq, "jq", "-Rn", "[inputs | split(\" \")] | group_by(.[1]) | map(length)")
FILTER(zstd, "zstd", "-T2", "-B16KiB", "-c")
FILTER(git, "git", "column", "--mode=dense", "--width=200")
FILTER(sqlite, "sqlite3", ":memory:",
       "create table t as with recursive c(i) as (select 1 union select i + 1 from c limit 9000)"
       " select i, 'v' || (i * 7919 % 1000) v from c; create index x on t(v);"
       " select v, count(*) from t group by v limit 5")
FILTER(xmllint, "xmllint", "--html", "--format", "-")
FILTER(vim, "vim.tiny", "-u", "NONE", "-es", "+%s/word/term/", "+g/7$/m0", "+1,9p", "+q!",
       "/dev/stdin")
FILTER(make, "make", "-s", "-f",
       script("d := 0 1 2 3 4 5 6 7 8 9\nall: $(foreach a,$d,$(foreach b,$d,$(foreach "
              "c,$d,t$a$b$c)))\nt%: ; $(info $@)"))
FILTER(clang, "clang", "-fintegrated-cc1", "-O1", "-S", "-o", "-", "-I", source_path("src"),
       source_path("src/common/text.c"))
FILTER(objdump, "objdump", "-d", "/bin/true")
FILTER(gdb, "gdb", "-nx", "-batch", "-ex", "ptype struct pool", library_path())

/* Servers with threads. */

static struct run_result as_redis(struct launch launch, const char *const *argv)
{
    int port = free_port();
    struct run_options options = {
        .argv = concat(argv, LIST("--bind", "127.0.0.1", "--port", format("%d", port), "--save", "",
                                  "--enable-debug-command", "local")),
        .dir = temp_dir()};
    return drive_redis(launch_program(launch, options), port, 1);
}

Test(unchanged, redis)
{
    assert_unchanged(as_redis, LIST("redis-server"), AROUND(REDIS_HOOK));
}

static struct run_result as_memcached(struct launch launch, const char *const *argv)
{
    enum {
        CLIENTS = 200
    };
    int port = free_port();
    /* As root it must be told to stay so: a process that changes its user cannot be traced. */
    struct run_options options = {.argv =
                                      concat(argv, LIST("-l", "127.0.0.1", "-U", "0", "-t", "3",
                                                        "-u", "root", "-p", format("%d", port)))};
    struct process server = launch_program(launch, options);
    char *answers = "";
    for (int i = 0; i < CLIENTS; i++)
        answers = format("%s%s", answers,
                         converse(port, format("set k%d 0 0 3\r\n%03d\r\nget k%d k%d\r\nquit\r\n",
                                               i, i, i / 2, i)));
    struct run_result result = process_stop(server, SIGTERM);
    result.out = answers;
    result.out_size = strlen(answers);
    return result;
}

Test(unchanged, memcached)
{
    assert_unchanged(as_memcached, LIST("memcached"), EACH("sendmsg"));
}
