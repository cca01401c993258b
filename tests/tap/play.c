#include "play.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct bytes script;

struct bytes text(const char *string)
{
    return (struct bytes){string, strlen(string)};
}

struct bytes joined(struct bytes first, struct bytes second)
{
    char *both = malloc(first.size + second.size + 1);
    cr_assert(both);
    memcpy(both, first.size ? first.start : "", first.size);
    memcpy(both + first.size, second.start, second.size);
    return (struct bytes){both, first.size + second.size};
}

static void add(char step, int connection, size_t size, const char *bytes)
{
    struct bytes head = text(format("%c%d%zu:", step, connection, size));
    struct bytes before = script;
    script = joined(script, bytes ? joined(head, (struct bytes){bytes, size}) : head);
    free((void *)before.start);
}

void reads(int connection, struct bytes bytes)
{
    add('r', connection, bytes.size, bytes.start);
}

void reads_into_new_buffer(int connection, struct bytes bytes)
{
    add('b', connection, bytes.size, bytes.start);
}

void writes(int connection, struct bytes bytes)
{
    add('w', connection, bytes.size, bytes.start);
}

void allocates(size_t size)
{
    add('a', 0, size, NULL);
}

void waits(int milliseconds)
{
    add('p', 0, (size_t)milliseconds, NULL);
}

void reads_clock(void)
{
    add('c', 0, 0, NULL);
}

void serves(struct bytes request)
{
    reads(0, request);
    allocates(100);
    writes(0, text("HTTP/1.1 204 No Content\r\n\r\n"));
}

const char *played(void)
{
    const char *path = temp_path("script"), *profile = temp_path("profile");
    write_file(path, script.start, script.size);
    script = (struct bytes){0};
    assert_success(
        POOLSCOPE("profile", "--auto", "--leaks=no", "-o", profile, TAPPED, "plays", path));
    size_t size;
    const char *file = read_file(profile, &size);
    cr_assert_null(memmem(file, size, "SECRET", strlen("SECRET")));
    return profile;
}

char *labels_in(const char *profile)
{
    json_t *labels = field(scope_named(REPORT_JSON(profile, "--top", "0"), "request"), "labels");
    char *lines = "";
    for (size_t i = 0; i < json_array_size(labels); i++) {
        json_t *label = json_array_get(labels, i);
        lines = format("%s%s: %lld %lld\n", lines, json_string_value(field(label, "label")),
                       figure(label, "count"), figure(label, "bytes"));
    }
    return output_of(RUN(.argv = LIST("sort"), .env = LIST("LC_ALL=C"), .input = lines));
}
