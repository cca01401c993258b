/* Finding, reading and writing files. */
#include <dlfcn.h>
#include <errno.h>
#include <glob.h>
#include <gnu/libc-version.h>
#include <libgen.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "support.h"

char *format(const char *pattern, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, pattern);
    int length = vasprintf(&text, pattern, arguments);
    va_end(arguments);
    if (length < 0)
        abort();
    return text;
}

static const char *existing(const char *root, const char *relative)
{
    const char *path = format("%s/%s", root, relative);
    cr_assert(access(path, F_OK) == 0, "%s: %s", path, strerror(errno));
    return path;
}

const char *built_path(const char *relative)
{
    return existing(BUILD_ROOT, relative);
}

const char *source_path(const char *relative)
{
    return existing(SOURCE_ROOT, relative);
}

const char *library_path(void)
{
    return built_path("preload/libpoolscope.so");
}

const char *command_path(void)
{
    if (!HAVE_COMMAND)
        cr_skip_test("the command was not built");
    return built_path("src/cli/poolscope");
}

const char *build_library(const char *const *options)
{
    const char *folder = temp_dir();
    assert_success(RUN(.argv = LIST("meson", "setup", "-Dtests=disabled", "-Dcommand=disabled",
                                    folder, SOURCE_ROOT)));
    for (; *options; options++)
        assert_success(RUN(.argv = LIST("meson", "configure", *options, folder)));
    assert_success(RUN(.argv = LIST("ninja", "-C", folder)));
    return existing(folder, "preload/libpoolscope.so");
}

/* Distributions put the peers beside libc. */
const char *peer_path(const char *name)
{
    Dl_info libc;
    cr_assert(dladdr(gnu_get_libc_version(), &libc));
    const char *folder = dirname(format("%s", libc.dli_fname));
    const char *suffix = strcmp(name, "tcmalloc") == 0 ? "_minimal" : "";
    glob_t found;
    if (glob(format("%s/lib%s%s.so.[0-9]", folder, name, suffix), 0, NULL, &found) != 0)
        cr_skip_test("%s is not installed", name);
    return found.gl_pathv[0];
}

void require_program(const char *name)
{
    if (RUN(.argv = LIST("sh", "-c", "command -v \"$0\"", name)).status != 0)
        cr_skip_test("%s is not installed", name);
}

/* main points TMPDIR at the suite's own folder. */
const char *temp_dir(void)
{
    char *path = format("%s/XXXXXX", getenv("TMPDIR"));
    cr_assert(mkdtemp(path), "%s: %s", path, strerror(errno));
    return path;
}

const char *temp_path(const char *name)
{
    return format("%s/%s", temp_dir(), name);
}

char *read_file(const char *path, size_t *size)
{
    FILE *file = fopen(path, "rbe");
    cr_assert(file, "%s: %s", path, strerror(errno));

    char *data;
    size_t length;
    FILE *copy = open_memstream(&data, &length);
    char buffer[BUFSIZ];
    for (size_t count; (count = fread(buffer, 1, sizeof buffer, file)) > 0;)
        fwrite(buffer, 1, count, copy);
    cr_assert(!ferror(file) && fclose(copy) == 0, "cannot read %s", path);
    fclose(file);
    if (size)
        *size = length;
    return data;
}

void write_file(const char *path, const void *data, size_t size)
{
    FILE *file = fopen(path, "wbe");
    cr_assert(file, "%s: %s", path, strerror(errno));
    cr_assert(fwrite(data, 1, size, file) == size && fclose(file) == 0, "cannot write %s", path);
}

void write_text(const char *path, const char *text)
{
    write_file(path, text, strlen(text));
}
