/* `poolscope record`: sets the switch in the header of each of a run's files. */
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cli/live/live.h"
#include "cli/model/read/reader.h"
#include "cli/model/read/run.h"
#include "cli/support/arguments.h"
#include "cli/support/quit.h"
#include "common/path.h"

enum {
    FIRST_VERSION_WITH_SWITCH = 2
};

static const char help[] =
    "Usage: poolscope record start|stop FILE\n"
    "Switch recording on or off in every process of the run that is writing FILE. Pooling goes\n"
    "on, and what was recorded stays.\n"
    "\n"
    "Example:\n"
    "  poolscope profile --paused -o app.poolscope --around handle_request -- ./server &\n"
    "  poolscope record start app.poolscope; sleep 60; poolscope record stop app.poolscope\n"
    "\n"
    "Options:\n"
    "  -h, --help   print this\n";

/* Leaves the header as it was before in `header`. NULL, or what went wrong. */
static const char *set_switch(int fd, bool paused, struct profile_header *header)
{
    struct profile_header *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (shared == MAP_FAILED)
        return strerror(errno);
    bool same = memcmp(shared->magic, header->magic, sizeof header->magic) == 0 &&
                shared->run == header->run;
    if (same && paused)
        header->flags = __atomic_fetch_or(&shared->flags, PROFILE_PAUSED, __ATOMIC_SEQ_CST);
    else if (same)
        header->flags =
            __atomic_fetch_and(&shared->flags, ~(uint32_t)PROFILE_PAUSED, __ATOMIC_SEQ_CST);
    munmap(shared, sizeof *shared);
    return same ? NULL : "it was replaced meanwhile";
}

static bool switch_file(const char *path, bool is_first, bool paused, struct profile_header *header)
{
    int fd = open(path, O_RDWR | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0 && errno == ENOENT && !is_first) /* it has just been folded */
        return true;
    const char *problem = fd < 0 ? strerror(errno) : set_switch(fd, paused, header);
    if (problem)
        console_say("cannot switch %s: %s", path, problem);
    if (fd >= 0)
        close(fd);
    return !problem;
}

static void quit_truncated(int signal)
{
    static const char message[] = "poolscope: the profile was truncated meanwhile\n";
    (void)signal;
    (void)!write(STDERR_FILENO, message, sizeof message - 1);
    _exit(STATUS_ERROR);
}

static void read_header(const char *path, struct profile_header *header)
{
    if (access(path, R_OK) != 0)
        QUIT("cannot read %s: %s", path, strerror(errno));
    if (!run_read_header(path, header))
        QUIT("%s is not a profile that a process writes", path);
    if (!reader_accepts(path, header, sizeof *header))
        exit(STATUS_ERROR);
    if (header->version < FIRST_VERSION_WITH_SWITCH)
        QUIT("%s was recorded by an older library, which has no switch", path);
}

static bool is_of_run(const char *path, uint64_t run, struct profile_header *header)
{
    return run_read_header(path, header) && header->run == run;
}

/* The run's FILE, to be freed, where `path` may be a FILE.PID or FILE.PID.N. */
static char *find_first(const char *path, uint64_t run)
{
    struct profile_header header;
    for (const char *dot = path_base(path); (dot = strchr(dot, '.')); dot++) {
        char *first = xstrndup(path, (size_t)(dot - path));
        if (run_sibling_suffix(first, path) && is_of_run(first, run, &header))
            return first;
        free(first);
    }
    return xstrdup(path);
}

static bool belongs(const void *path, const void *run)
{
    return is_of_run(path, *(const uint64_t *)run, &(struct profile_header){0});
}

static void list_siblings(const char *first, uint64_t run, struct list *siblings)
{
    run_list_siblings(first, siblings);
    list_keep(siblings, belongs, &run, free);
}

/* A process that could not open FILE holds no lock on it. */
static bool is_over(const char *first, const struct list *siblings)
{
    struct profile_header header;
    bool over = run_read_header(first, &header) && !run_path_is_live(first, &header);
    for (size_t i = 0; over && i < siblings->count; i++)
        over = !run_read_header(siblings->items[i], &header) ||
               !process_may_write(header.flags, header.pid);
    return over;
}

int record_main(int argc, char **argv)
{
    static const struct option flags[] = {{"help", no_argument, NULL, 'h'}, {0}};
    arguments_next_or_help(argc, argv, flags, help);
    const char *verb = optind < argc ? argv[optind++] : "";
    bool paused = strcmp(verb, "stop") == 0;
    if (!paused && strcmp(verb, "start") != 0)
        QUIT("record needs start or stop, and then a profile; see poolscope record --help");
    const char *path = arguments_profile(argc, argv);

    struct profile_header header;
    read_header(path, &header);
    char *first = find_first(path, header.run);
    struct list siblings = {0};
    list_siblings(first, header.run, &siblings);
    if (is_over(first, &siblings))
        QUIT("no running process is writing %s, so there is nothing to switch", first);

    signal(SIGBUS, quit_truncated);
    if (!switch_file(first, true, paused, &header))
        exit(STATUS_ERROR);
    bool changed = paused != ((header.flags & PROFILE_PAUSED) != 0), complete = true;
    /* Again, for a process that made its file before it could see the switch. */
    list_free_items(&siblings);
    list_siblings(first, header.run, &siblings);
    for (size_t i = 0; i < siblings.count; i++)
        complete &= switch_file(siblings.items[i], false, paused, &header);
    console_say("recording %s %s: %s", changed ? "is now" : "was already", paused ? "off" : "on",
                first);
    list_free_items(&siblings);
    free(first);
    return complete ? STATUS_OK : STATUS_ERROR;
}
