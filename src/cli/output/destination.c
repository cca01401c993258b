#include "cli/output/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/model/read/source.h"
#include "cli/support/collection.h"
#include "cli/support/console.h"

FILE *destination_open(const char *path, enum content content)
{
    console_clear();
    if (!path && content != CONTENT_TEXT && isatty(STDOUT_FILENO)) {
        console_say("this format is not text: name a file with -o");
        return NULL;
    }
    if (!path)
        return stdout;
    enum source_kind kind = source_peek(path, &(struct profile_header){0});
    if (kind > SOURCE_OTHER && !(kind == SOURCE_PACKED && content == CONTENT_PACKED)) {
        console_say("%s is a profile, and will not be replaced", path);
        return NULL;
    }

    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0) {
        console_say("cannot write %s: %s", path, strerror(errno));
        return NULL;
    }
    return allocated(fdopen(fd, "w"));
}

bool destination_close(FILE *out, const char *path)
{
    console_clear();
    bool failed = ferror(out);
    failed |= (path ? fclose(out) : fflush(out)) != 0;
    if (failed)
        console_say("cannot write %s: %s", path ? path : "to standard output", strerror(errno));
    return !failed;
}
