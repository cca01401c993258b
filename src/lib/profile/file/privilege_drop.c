#include "profile/file/privilege_drop.h"

#include <errno.h>
#include <unistd.h>

#include "common/path.h"
#include "common/text.h"
#include "intercept/exits.h"
#include "intercept/intercept.h"
#include "profile/file/file.h"
#include "profile/file/missing.h"
#include "profile/records/recorder.h"
#include "scope/mode.h"
#include "scope/process.h"

static void reserve_if(bool confining)
{
    if (!confining || geteuid() != 0 || mode.busy || !process_is_owner() || file_is_supervised())
        return;
    int saved = errno;
    mode_set_busy();
    recorder_reserve();
    mode_clear_busy();
    errno = saved;
}

/* In the run's list of those missing. A child of vfork may use it, since its parent waits. */
static THREAD_LOCAL struct {
    bool declared;
    size_t entry;
} successor_missing;

static void on_starting(const struct successor *successor)
{
    int error = successor->stripped && !successor->replaces ? 0 : file_folder_trouble();
    if (error == EACCES && !successor->stripped && file_is_supervised())
        error = 0;
    successor_missing.declared = error != 0;
    if (!error)
        return;
    /* A child has no id yet, so it is listed under this process's. */
    char program[sizeof((struct profile_absentee){0}).program];
    struct text text = text_in(program, sizeof program);
    text_add(&text, successor->replaces ? "" : "its child ");
    text_add(&text, path_base(successor->program));
    successor_missing.entry = missing_add(program, file_explain(error));
}

static void on_failure(const struct successor *successor)
{
    (void)successor;
    if (successor_missing.declared)
        missing_remove(successor_missing.entry);
}

// NOLINTBEGIN(bugprone-macro-parentheses): `parameters` and `arguments` have their own
#define CONFINING(name, parameters, arguments, condition) \
    RELAY(int, name, parameters)                          \
    {                                                     \
        reserve_if(condition);                            \
        return NEXT(name) arguments;                      \
    }
// NOLINTEND(bugprone-macro-parentheses)

CONFINING(setuid, (uid_t user), (user), user != 0)
CONFINING(seteuid, (uid_t user), (user), user != 0)
CONFINING(setreuid, (uid_t real, uid_t user), (real, user), user != 0)
CONFINING(setresuid, (uid_t real, uid_t user, uid_t saved), (real, user, saved), user != 0)
CONFINING(chroot, (const char *path), (path), true)

void privilege_drop_start(void)
{
    static struct exit_listener listener = {.starting = on_starting, .failed = on_failure};
    privilege_drop_after_fork();
    if (geteuid() != 0)
        return;
    intercept_start(INTERCEPT_PRIVILEGES);
    exits_listen(&listener);
}

void privilege_drop_after_fork(void)
{
    process_claim();
}
