#include "cli/supervise/duties.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/report/fold.h"
#include "cli/supervise/files.h"
#include "cli/supervise/folding.h"
#include "common/format/profile.h"
#include "common/sys/clock.h"

enum {
    FIRST_RECORDS = 4 /* the process's own is among them */
};

/* A process that was killed as it began, or found the disk full, leaves a file that is no profile.
 */
static bool remove_if_empty(const struct member *member)
{
    struct stat opened;
    return fstat(member->file, &opened) == 0 && opened.st_size == 0 &&
           fold_has_name(files_folder(), &(struct ended_file){member->file, member->file_name}) &&
           unlinkat(files_folder(), member->file_name, 0) == 0;
}

/* So that a reader in any container knows that it holds nothing, and how long its last request ran.
 */
static void note_end(int fd)
{
    struct profile_process process;
    off_t at = sizeof(struct profile_header);
    for (int i = 0; i < FIRST_RECORDS && pread(fd, &process, sizeof process, at) == sizeof process;
         i++) {
        if (process.record.type == PROFILE_PROCESS) {
            uint64_t now = clock_read(CLOCK_REALTIME);
            if (!process.ended)
                (void)!pwrite(fd, &now, sizeof now,
                              at + (off_t)offsetof(struct profile_process, ended));
            return;
        }
        at += process.record.size;
    }
}

void duties_member_gone(struct member *member)
{
    if (member->file < 0 || remove_if_empty(member))
        return;
    note_end(member->file);
    folding_add(member);
}
