#include "cli/supervise/duties.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/supervise/files.h"

void duties_watch(struct member *member)
{
    (void)member;
}

/* A process that was killed as it began, or found the disk full, leaves a file that is no profile.
 */
static void remove_if_empty(const struct member *member)
{
    struct stat opened, named;
    if (fstat(member->file, &opened) == 0 && opened.st_size == 0 &&
        fstatat(files_folder(), member->file_name, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
        named.st_ino == opened.st_ino)
        unlinkat(files_folder(), member->file_name, 0);
}

void duties_member_gone(struct member *member)
{
    if (member->file >= 0)
        remove_if_empty(member);
}
