/* The libc functions that hand their caller an allocation, called from a hooked function. */
#include <dirent.h>
#include <errno.h>

#include "observe.h"

char *old_strdup(const char *) __asm__("__strdup");
char *old_strndup(const char *, size_t) __asm__("__strndup");

HOOKABLE void handle(void (*work)(const char *), const char *argument)
{
    work(argument);
}

static void four_paths(const char *path)
{
    free(opaque(realpath(path, NULL)));
    free(opaque(getcwd(NULL, 0)));
    free(opaque(getcwd(NULL, 4096)));
    free(opaque(get_current_dir_name()));
}

CASE(paths)
{
    handle(four_paths, ".");
}

static void old_copies(const char *text)
{
    char *whole = old_strdup(text), *part = old_strndup(text, 2);
    CHECK(strcmp(whole, "text") == 0 && strcmp(part, "te") == 0);
    free(whole);
    free(part);
}

CASE(old_names)
{
    handle(old_copies, "text");
}

HOOKABLE int is_visible(const struct dirent *entry)
{
    free(marked(10, 1));
    return entry->d_name[0] != '.';
}

static void list(const char *folder)
{
    struct dirent **entries;
    CHECK_EQ(scandir("/no such folder", &entries, is_visible, alphasort), -1);
    CHECK_EQ(errno, ENOENT);
    CHECK_EQ(scandir(folder, &entries, is_visible, alphasort), 2);
    CHECK(strcmp(entries[0]->d_name, "a") == 0 && strcmp(entries[1]->d_name, "b") == 0);
    free(entries[0]);
    free(entries[1]);
    free(entries);
}

CASE(folder)
{
    handle(list, arguments[0]);
}

static void print_wide(const char *before)
{
    char *text = (char *)before;
    int length = asprintf(&text, "%ls", L"\x20ac");
    printf("%d %d %s\n", length, errno, text ? text : "null");
}

CASE(failed_print)
{
    handle(print_wide, "untouched");
}

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
