#include "cli/live/serve/job.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/support/collection.h"
#include "cli/support/quit.h"

enum {
    WORK_SECONDS = 120,
    MESSAGES_MAX = 8192, /* bytes from one job */
    REMEMBERED_MAX = 256
};

static _Noreturn void work(const struct job *job, const struct question *question, pid_t server)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != server || dup2(job->body, STDOUT_FILENO) < 0 ||
        dup2(job->messages, STDERR_FILENO) < 0)
        _exit(STATUS_ERROR);
    closefrom(STDERR_FILENO + 1); /* or other clients' connections would stay open */

    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    signal(SIGALRM, SIG_DFL);
    alarm(question->seconds + WORK_SECONDS);
    int status = answer_write(question, stdout);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        console_say("cannot store the answer: %s", strerror(errno));
        status = STATUS_ERROR;
    }
    _exit(status);
}

bool job_start(struct job *job, const struct question *question)
{
    pid_t server = getpid();
    *job = (struct job){.body = memfd_create("body", MFD_CLOEXEC),
                        .messages = memfd_create("messages", MFD_CLOEXEC)};
    pid_t pid = job->body < 0 || job->messages < 0 ? -1 : fork();
    if (pid == 0)
        work(job, question, server);
    if (pid < 0) {
        int error = errno;
        job_close(job);
        errno = error;
        return false;
    }
    job->pid = pid;
    return true;
}

bool job_poll(struct job *job)
{
    if (job->pid && waitpid(job->pid, &job->status, WNOHANG) == job->pid)
        job->pid = 0;
    return !job->pid;
}

void job_stop(struct job *job)
{
    if (!job->pid)
        return;
    kill(job->pid, SIGKILL);
    waitpid(job->pid, &job->status, 0);
    job->pid = 0;
}

/* Every scrape would repeat them. Cuts `messages` into lines. */
static void pass_on_once(char *messages)
{
    static struct table said;
    for (const char *line; (line = strsep(&messages, "\n"));) {
        if (!*line || strings_have(&said, line))
            continue;
        if (said.all.count == REMEMBERED_MAX)
            table_free(&said);
        strings_add(&said, line);
        fprintf(stderr, "%s\n", line);
    }
}

int job_take(struct job *job, char **problem)
{
    char messages[MESSAGES_MAX + 1] = "";
    (void)!pread(job->messages, messages, MESSAGES_MAX, 0);
    int body = -1;
    if (WIFSIGNALED(job->status) && WTERMSIG(job->status) == SIGALRM) {
        *problem = printed("poolscope: reading the profile took over %d seconds\n", WORK_SECONDS);
    } else if (WIFSIGNALED(job->status)) {
        *problem = printed("poolscope: the reader ended: %s\n", strsignal(WTERMSIG(job->status)));
    } else if (WEXITSTATUS(job->status) != STATUS_OK) {
        *problem = xstrdup(messages);
    } else {
        body = job->body;
        job->body = -1;
    }
    pass_on_once(messages);
    return body;
}

bool job_found_nothing(const struct job *job)
{
    return WIFEXITED(job->status) && WEXITSTATUS(job->status) == STATUS_UNMET;
}

void job_close(struct job *job)
{
    job_stop(job);
    if (job->body >= 0)
        close(job->body);
    if (job->messages >= 0)
        close(job->messages);
    job->body = job->messages = -1;
}
