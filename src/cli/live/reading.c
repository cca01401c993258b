#include "cli/live/reading.h"

#include <errno.h>
#include <sys/stat.h>
#include <time.h>

#include "cli/model/read/files.h"
#include "cli/support/console.h"
#include "common/sys/clock.h"

bool reading_take(struct profile *profile, const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode)) {
        console_say("%s is not a file, so it cannot be read again and again", path);
        return false;
    }
    profile->watched = true;
    profile->taken = clock_read(CLOCK_REALTIME);
    return files_read(profile, &path, 1);
}

double reading_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / (double)NANOSECONDS;
}

void reading_await(double moment)
{
    struct timespec until = {.tv_sec = (time_t)moment};
    until.tv_nsec = (long)((moment - (double)until.tv_sec) * (double)NANOSECONDS);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
        continue;
}
