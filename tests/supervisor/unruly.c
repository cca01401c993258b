/* A worker that has been taken over. It speaks the channel itself, to its own run's supervisor. */
#include <dirent.h>
#include <linux/futex.h>
#include <signal.h>
#include <sys/mman.h>

#include "common/channel.h"
#include "common/stop/tracer.h"
#undef KIB
#undef MIB
#include "deadline.h"
#include "serving.h"

#define PATIENCE (10 * SECOND)

static struct channel_address address;
static struct mailbox *mailbox;
static struct bell *bell;
static int fds[CHANNEL_DESCRIPTORS];

static long ask(struct channel_request request)
{
    request.bell = (uintptr_t)bell;
    return channel_ask(&address, &request, &(struct channel_answer){0}, fds, PATIENCE);
}

static void close_answer(void)
{
    close(fds[0]);
    close(fds[1]);
}

/* Unlike the library's, its mailbox is inherited by its children. */
static void join(void)
{
    int access = PROT_READ | PROT_WRITE;
    CHECK(channel_parse_address(getenv("POOLSCOPE_SUPERVISOR"), &address));
    mailbox = mmap(NULL, MAILBOX_BYTES, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK_EQ(ask((struct channel_request){.kind = REQUEST_JOIN, .mailbox = (uintptr_t)mailbox}), 0);
    CHECK(mmap(mailbox, MAILBOX_BYTES, access, MAP_SHARED | MAP_FIXED, fds[0], 0) == mailbox);
    CHECK((bell = mmap(NULL, BELL_BYTES, PROT_READ, MAP_SHARED, fds[1], 0)) != MAP_FAILED);
}

static uint32_t order(enum mailbox_order order)
{
    mailbox->order = order;
    uint32_t number = ++mailbox->asked;
    for (time_t deadline = deadline_in(30); mailbox->answered != number;
         CHECK(nap_before(deadline))) {
        KERNEL(futex, bell, FUTEX_WAKE, 1);
        KERNEL(futex, &mailbox->asked, FUTEX_WAKE, 1);
    }
    return mailbox->result;
}

/* A well-behaved worker must be served all the while. */
static void beside_a_good_worker(void (*misbehave)(void))
{
    int started[2];
    CHECK(pipe(started) == 0);
    pid_t unruly = fork();
    if (unruly == 0) {
        become_nobody();
        join();
        for (int round = 0;; round++) {
            misbehave();
            CHECK(round != 100 || write(started[1], "", 1) == 1);
        }
    }
    close(started[1]);
    CHECK_EQ(read(started[0], &(char){0}, 1), 1);
    pid_t good = fork();
    if (good == 0) {
        become_nobody();
        start_waiters(2);
        leak_within_bounds();
        exit(0);
    }
    await_success(good);
    char *path;
    struct dirent **entries;
    CHECK(asprintf(&path, "/proc/%d/fd", supervisor_pid()) > 0);
    printf("%d\n", scandir(path, &entries, NULL, NULL));
    int status;
    CHECK(kill(unruly, SIGKILL) == 0 && waitpid(unruly, &status, 0) == unruly);
    CHECK_EQ(status, SIGKILL);
}

static void fill_with_garbage(void)
{
    static uint64_t state;
    uint32_t *words = (uint32_t *)mailbox;
    for (size_t i = 0; i < MAILBOX_BYTES / sizeof *words; i++)
        words[i] = (uint32_t)random_below(&state, i % 3 ? UINT32_MAX : 4);
    mailbox->spared = (uint32_t)getpid();
    mailbox->filter_mode = mailbox->filters = 0;
    mailbox->order = ORDER_GREET + (uint32_t)random_below(&state, 8);
    mailbox->lines[0].state = LINE_POSTED;
    KERNEL(futex, bell, FUTEX_WAKE, 1);
    KERNEL(futex, &mailbox->asked, FUTEX_WAKE, 1);

    if (ask((struct channel_request){.kind = REQUEST_FILE}) == 0) {
        CHECK(ftruncate(fds[0], 0) == 0 && write(fds[0], mailbox, 4096) == 4096);
        close_answer();
    }
}

CASE(garbage)
{
    beside_a_good_worker(fill_with_garbage);
}

static void flood(void)
{
    static int silent[500];
    static size_t next;
    if (silent[next % COUNT_OF(silent)])
        close(silent[next % COUNT_OF(silent)]);
    silent[next++ % COUNT_OF(silent)] = call_supervisor();
    for (uint32_t kind = next % 1000 ? REQUEST_RUN : 0; kind < REQUEST_FLUSH + 2; kind++) {
        ask((struct channel_request){.kind = kind, .file = "status"});
        close_answer();
    }
    if (next % 1000 == 0)
        join();
    close_answer();
    strcpy(mailbox->lines[0].text, "a \033[2J flood\nof lines");
    mailbox->lines[0].state = LINE_POSTED;
    KERNEL(futex, bell, FUTEX_WAKE, 1);
}

CASE(flood)
{
    beside_a_good_worker(flood);
}

CASE(shares_nothing_writable)
{
    become_nobody();
    join();
    CHECK(mprotect(bell, BELL_BYTES, PROT_READ | PROT_WRITE) != 0);
    CHECK(ftruncate(fds[0], 0) != 0 && ftruncate(fds[1], 0) != 0);
    char *path;
    CHECK(asprintf(&path, "/proc/self/fd/%d", fds[1]) > 0);
    CHECK(write(open(path, O_RDWR), "x", 1) < 0);
}

static long ask_for_proc(const char *file)
{
    struct channel_request request = {.kind = REQUEST_PROC};
    snprintf(request.file, sizeof request.file, "%s", file);
    return ask(request);
}

/* other_files PID */
CASE(other_files)
{
    char text[64] = "";
    become_nobody();
    join();
    CHECK_EQ(ask_for_proc("stat"), 0);
    CHECK(read(fds[0], text, sizeof text - 1) > 0);
    CHECK_EQ(strtol(text, NULL, 10), getpid());

    static const char *const refused[] = {"mem",
                                          "environ",
                                          "root",
                                          "cwd",
                                          "fd/0",
                                          "",
                                          ".",
                                          "fdinfo/",
                                          "../%s/maps",
                                          "fdinfo/../../%s/maps",
                                          "/proc/%s/maps"};
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        snprintf(text, sizeof text, refused[i], arguments[0]);
        CHECK_EQ(ask_for_proc(text), -EINVAL);
    }
    bell = (struct bell *)mailbox; /* which is no proof that it is of the run */
    CHECK_EQ(ask_for_proc("stat"), -ESRCH);
    address.request_key++;
    CHECK_EQ(ask((struct channel_request){.kind = REQUEST_JOIN}), -ENOTCONN);
}

/* Forks a process that joins, and returns with its mailbox in a grandchild, which gives the orders.
 */
static pid_t be_accomplice(void (*then)(void))
{
    int done[2];
    CHECK(pipe(done) == 0);
    pid_t member = fork();
    if (member > 0) {
        close(done[1]);
        CHECK_EQ(read(done[0], &(char){0}, 1), 1);
        CHECK(kill(member, SIGKILL) == 0);
        exit(0);
    }
    become_nobody();
    join();
    member = getpid();
    if (fork() > 0) {
        close(done[1]);
        then();
    }
    CHECK(dup2(done[1], STDOUT_FILENO) == STDOUT_FILENO);
    return member;
}

static void sleep_on(void)
{
    _exit(pause());
}

/* other_threads PID: the one field that holds an id names another process. */
CASE(other_threads)
{
    pid_t member = be_accomplice(sleep_on);
    mailbox->spared = (uint32_t)strtol(arguments[0], NULL, 10);
    mailbox->filter_mode = (uint32_t)status_number("Seccomp:");
    mailbox->filters = (uint32_t)status_number("Seccomp_filters:");
    CHECK_EQ(order(ORDER_STOP), STOP_OK);
    CHECK_EQ(mailbox->count, 1);
    CHECK_EQ(order(ORDER_LIST), STOP_OK);
    CHECK(mailbox->tasks[0].id == member && mailbox->tasks[1].id == 0);
    mailbox->from = UINT32_MAX;
    order(ORDER_LIST);
    CHECK(mailbox->tasks[0].id == member && mailbox->tasks[1].id == 0);
    order(ORDER_RESUME);
    puts("");
}

static void become_a_stranger(void)
{
    _exit(execle("/bin/sleep", "sleep", "60", NULL, (char *[]){NULL}));
}

/* What a member becomes by exec may be a setuid program, whose registers are secret. */
CASE(after_exec)
{
    pid_t member = be_accomplice(become_a_stranger);
    char *path, name[8] = "";
    CHECK(asprintf(&path, "/proc/%d/comm", member) > 0);
    for (time_t deadline = deadline_in(30); strcmp(name, "sleep\n") != 0;
         CHECK(nap_before(deadline))) {
        int fd = open(path, O_RDONLY);
        CHECK(read(fd, memset(name, 0, sizeof name), sizeof name - 1) > 0 && close(fd) == 0);
    }
    CHECK(order(ORDER_STOP) != STOP_OK && order(ORDER_LIST) != STOP_OK);
    CHECK(mailbox->count == 0 && mailbox->tasks[0].id == 0);
    puts("");
}
