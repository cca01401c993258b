#include "cli/launch/child.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "cli/supervise/supervisor.h"
#include "cli/support/collection.h"
#include "cli/support/quit.h"

enum {
    SIGNAL_STATUS_BASE = 128
};

struct awaited {
    pid_t child;
    bool stop_asked; /* by the terminal or a process, since the last stop */
    bool ended;
    int status;
};

static bool is_job_stop(int number)
{
    return number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
}

static bool may_end_it(int number)
{
    return number == SIGTERM || number == SIGINT || number == SIGQUIT || number == SIGHUP;
}

/* Takes the default action of a signal, though it is blocked or ignored. */
static void suffer(int number)
{
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    signal(number, SIG_DFL);
    raise(number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    sigprocmask(SIG_BLOCK, &only, NULL);
}

/* The terminal signals the whole process group, and so has reached the child already. */
static bool child_has_missed(const struct awaited *awaited, const siginfo_t *info)
{
    if (info->si_code != SI_KERNEL)
        return info->si_pid != awaited->child && info->si_pid != getpid();
    /* A hang-up goes to the session's leader alone, and an alarm to whoever inherited it. */
    bool hang_up = info->si_signo == SIGHUP || info->si_signo == SIGCONT;
    return (hang_up && getsid(0) == getpid()) || info->si_signo == SIGALRM;
}

static void pass_on(struct awaited *awaited, const siginfo_t *info)
{
    awaited->stop_asked |= is_job_stop(info->si_signo);
    if (!child_has_missed(awaited, info))
        return;
    if (may_end_it(info->si_signo))
        supervisor_ask_last_scan();
    if (info->si_code == SI_QUEUE)
        sigqueue(awaited->child, info->si_signo, info->si_value);
    else
        kill(awaited->child, info->si_signo);
}

/*
 * The shell watches us, so we stop with the child. But whoever sends SIGSTOP to the child alone
 * will continue it alone, and would leave us stopped.
 */
static void follow_stop(struct awaited *awaited, int number)
{
    if (is_job_stop(number) || awaited->stop_asked)
        suffer(number);
    awaited->stop_asked = false;
}

/* Reaps orphans too. */
static void reap(struct awaited *awaited)
{
    int status;
    pid_t pid;
    while ((pid = waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0) {
        if (pid == awaited->child && WIFSTOPPED(status)) {
            follow_stop(awaited, WSTOPSIG(status));
        } else if (pid == awaited->child) {
            awaited->ended = true;
            awaited->status = status;
        }
    }
}

static struct child_end await(pid_t child, const sigset_t *all)
{
    struct awaited awaited = {.child = child};
    while (!awaited.ended) {
        siginfo_t info;
        int number = sigwaitinfo(all, &info);
        if (number == SIGCHLD)
            reap(&awaited);
        else if (number > 0)
            pass_on(&awaited, &info);
    }
    return (struct child_end){.pid = child, .status = awaited.status};
}

static bool has_child(idtype_t kind, id_t id)
{
    siginfo_t info;
    return waitid(kind, id, &info, WEXITED | WNOHANG | WNOWAIT) == 0;
}

/* Adds their ids as strings. Not every kernel lists a process's children, so all are tried. */
static void list_children(struct table *children)
{
    DIR *processes = has_child(P_ALL, 0) ? opendir("/proc") : NULL;
    if (!processes)
        return;
    for (const struct dirent *entry; (entry = readdir(processes));) {
        id_t pid = (id_t)strtoul(entry->d_name, NULL, 10);
        if (pid > 0 && has_child(P_PID, pid))
            strings_add(children, entry->d_name);
    }
    closedir(processes);
}

/* Those that a shell left us by exec are not the program's. Frees the list of them. */
static bool has_new_child(struct table *inherited)
{
    size_t count = inherited->all.count;
    if (count == 0)
        return has_child(P_ALL, 0);
    list_children(inherited);
    bool any = inherited->all.count > count;
    table_free(inherited);
    return any;
}

void child_keep_only(int input)
{
    int null = open("/dev/null", O_RDWR);
    dup2(input >= 0 ? input : null, STDIN_FILENO);
    dup2(null, STDOUT_FILENO);
    closefrom(STDERR_FILENO + 1);
}

bool child_await_helper(pid_t helper)
{
    int status = 0; /* stays so if our caller ignores SIGCHLD */
    waitpid(helper, &status, 0);
    /* If our caller blocks it, it would reach the program. */
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, SIGCHLD);
    sigtimedwait(&only, NULL, &(struct timespec){0});
    return status == 0;
}

/* Signals meant for the program must not cut our summary short, but new ones may. */
static void restore_signals(const sigset_t *all, sigset_t mask)
{
    while (sigtimedwait(all, NULL, &(struct timespec){0}) > 0)
        continue;
    sigaddset(&mask, SIGPIPE); /* a closed stream must not change the status */
    sigprocmask(SIG_SETMASK, &mask, NULL);
}

struct child_end child_run(void (*start)(void *), void *data)
{
    sigset_t all;
    sigset_t inherited_mask;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &inherited_mask);
    sighandler_t inherited_action = signal(SIGCHLD, SIG_DFL);
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);

    struct table inherited = {0};
    list_children(&inherited);
    pid_t parent = getpid();
    pid_t child = fork();
    if (child < 0)
        QUIT("cannot start a process: %s", strerror(errno));
    if (child == 0) {
        /* SIGKILL is the one fatal signal that cannot be passed on. */
        prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
        if (getppid() != parent)
            raise(SIGKILL);
        signal(SIGCHLD, inherited_action);
        sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
        start(data);
    }
    child_keep_only(-1);
    struct child_end end = await(child, &all);
    end.left_running = has_new_child(&inherited);
    restore_signals(&all, inherited_mask);
    return end;
}

void child_exit_like(struct child_end end, int own_status)
{
    if (WIFEXITED(end.status))
        exit(WEXITSTATUS(end.status) != 0 ? WEXITSTATUS(end.status) : own_status);
    fflush(NULL);
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0); /* our core would replace the program's */
    suffer(WTERMSIG(end.status));
    exit(SIGNAL_STATUS_BASE + WTERMSIG(end.status));
}
