/* Cleanups, and the ready-made ones for descriptors and files. */
#include <sys/stat.h>

#include "api.h"

static pool_scope *scope;
static char a[] = "a", b[] = "b", c[] = "c";

/* Not entered, or the pool would get the allocations that Criterion makes before the test. */
static void create_scope(void)
{
    scope = pool_scope_create(NULL);
}

TestSuite(cleanup, .init = create_scope);

static void add(void (*cleanup)(void *), void *data)
{
    cr_assert_eq(pool_scope_on_end(scope, cleanup, data), 0);
}

static void assert_end_notes(const char *expected)
{
    pool_scope_end(scope);
    cr_assert_str_eq(notes, expected, "the notes are \"%s\"", notes);
}

Test(cleanup, newest_first_and_once)
{
    add(note, a);
    add(note, b);
    pool_scope_reset(scope);
    add(note, c);
    add(note, c);
    cr_assert_eq(stats_of(scope).cleanups, 2);
    assert_end_notes("bacc");
}

Test(cleanup, data_in_the_pool_is_zeroed)
{
    for (size_t size = SMALL; size <= LARGE; size *= 10) {
        overwrite_pools();
        char *data = pool_scope_on_end_alloc(scope, note, size);
        cr_assert(data && (uintptr_t)data % 16 == 0 && is_filled(data, 0, size));
        memset(data, 'a', size);
    }
    assert_end_notes("aaaa");
}

Test(cleanup, cancel_removes_the_newest_match)
{
    add(note, a);
    add(note, b);
    add(note, a);
    cr_assert_eq(pool_scope_cancel(scope, note, a), 0);
    assert_fails(pool_scope_cancel(scope, note, c) == -1, ENOENT);
    assert_fails(pool_scope_cancel(scope, free, a) == -1, ENOENT);
    assert_end_notes("ba");
}

Test(cleanup, run_now_runs_it_once)
{
    add(note, a);
    add(note, b);
    cr_assert_eq(pool_scope_run_now(scope, note, a), 0);
    assert_fails(pool_scope_run_now(scope, note, a) == -1, ENOENT);
    assert_end_notes("ab");
}

Test(cleanup, a_null_function_is_invalid)
{
    assert_fails(pool_scope_on_end(scope, NULL, a) == -1, EINVAL);
    assert_fails(!pool_scope_on_end_alloc(scope, NULL, 1), EINVAL);
    assert_end_notes("");
}

Test(cleanup, adding_and_cancelling_does_not_grow_the_pool)
{
    for (int i = 0; i < 100000; i++) {
        add(note, a);
        pool_scope_cancel(scope, note, a);
    }
    cr_assert_leq(stats_of(scope).held_bytes, 128 * KIB);
}

static void note_after_overwriting(void *letter)
{
    overwrite_pools();
    note(letter);
}

Test(cleanup, runs_before_any_memory_goes)
{
    pool_scope_enter(scope);
    add(note_after_overwriting, pooled(SMALL, 'a'));
    add(note_after_overwriting, pooled(LARGE, 'b'));
    add(note_after_overwriting, pool_scope_strdup(scope, "c"));
    add(free, pooled(SMALL, 1));
    assert_end_notes("cba");
}

static void allocate_and_add(void *letter)
{
    free(filled(SMALL, 1));
    add(note_after_overwriting, memset(pool_scope_alloc(scope, LARGE), 'x', LARGE));
    add(note_after_overwriting, pool_scope_strdup(scope, "y"));
    note(letter);
}

Test(cleanup, may_allocate_and_add_others)
{
    pool_scope_enter(scope);
    add(note, a);
    add(allocate_and_add, b);
    pool_scope_reset(scope);
    add(allocate_and_add, c);
    assert_end_notes("byxacyx");
}

static void cancel_b_and_run_a(void *letter)
{
    CHECK(pool_scope_cancel(scope, cancel_b_and_run_a, letter) == -1);
    CHECK(pool_scope_cancel(scope, note, b) == 0 && pool_scope_run_now(scope, note, a) == 0);
    note(letter);
}

Test(cleanup, may_cancel_and_run_others)
{
    add(note, a);
    add(note, b);
    add(cancel_b_and_run_a, c);
    assert_end_notes("ac");
}

static void end_scope(void *other)
{
    pool_scope_end(other);
}

Test(cleanup, may_end_another_scope)
{
    pool_scope *child = pool_scope_create(NULL);
    pool_scope_on_end(child, note, b);
    add(note, a);
    add(end_scope, child);
    assert_end_notes("ba");
}

static int is_open(int fd)
{
    return fcntl(fd, F_GETFD) != -1;
}

static int exists(const char *path)
{
    return access(path, F_OK) == 0;
}

static int new_file(const char **path)
{
    *path = temp_path("file");
    int fd = creat(*path, S_IRUSR | S_IWUSR);
    cr_assert_geq(fd, 0);
    return fd;
}

Test(cleanup, closes_a_descriptor)
{
    int fd = dup(STDIN_FILENO);
    cr_assert(pool_scope_close_on_end(scope, fd) == 0 && is_open(fd));
    pool_scope_end(scope);
    cr_assert_not(is_open(fd));
}

Test(cleanup, deletes_a_file_by_a_copy_of_its_path)
{
    const char *path, *other;
    int fd = new_file(&path);
    close(new_file(&other));
    char *copy = strdup(path);
    cr_assert_eq(pool_scope_delete_on_end(scope, fd, copy), 0);
    cr_assert_eq(pool_scope_delete_on_end(scope, -1, other), 0);
    copy[0] = '\0';
    const char *log = capture_log();
    pool_scope_end(scope);
    cr_assert(!exists(path) && !exists(other) && !is_open(fd));
    cr_assert_str_empty(log);
}

Test(cleanup, a_file_already_gone_is_no_error)
{
    const char *path, *log = capture_log();
    int fd = new_file(&path);
    pool_scope_delete_on_end(scope, fd, path);
    unlink(path);
    pool_scope_end(scope);
    cr_assert_not(is_open(fd));
    cr_assert_str_empty(log);
}

Test(cleanup, a_failed_delete_is_logged_and_the_descriptor_closed)
{
    const char *path, *log = capture_log();
    int fd = new_file(&path);
    cr_assert(unlink(path) == 0 && mkdir(path, S_IRWXU) == 0);
    pool_scope_delete_on_end(scope, fd, path);
    pool_scope_end(scope);
    assert_contains(log, path);
    cr_assert_not(is_open(fd));
}

Test(cleanup, a_failed_close_is_logged)
{
    const char *log = capture_log();
    pool_scope_close_on_end(scope, 987);
    pool_scope_end(scope);
    assert_contains(log, "987");
}

Test(cleanup, close_now_runs_either_kind_once)
{
    const char *path;
    int file = new_file(&path), plain = dup(file);
    pool_scope_delete_on_end(scope, file, path);
    pool_scope_close_on_end(scope, plain);
    cr_assert(pool_scope_close_now(scope, file) == 0 && !is_open(file) && !exists(path));
    cr_assert(is_open(plain) && pool_scope_close_now(scope, plain) == 0 && !is_open(plain));
    assert_fails(pool_scope_close_now(scope, plain) == -1, ENOENT);

    cr_assert_eq(dup2(STDIN_FILENO, plain), plain);
    pool_scope_end(scope);
    cr_assert(is_open(plain));
}

Test(cleanup, cancel_close_spares_either_kind)
{
    const char *path;
    int file = new_file(&path), plain = dup(file);
    pool_scope_delete_on_end(scope, file, path);
    pool_scope_close_on_end(scope, plain);
    cr_assert(!pool_scope_cancel_close(scope, file) && !pool_scope_cancel_close(scope, plain));
    assert_fails(pool_scope_cancel_close(scope, file) == -1, ENOENT);
    pool_scope_end(scope);
    cr_assert(is_open(file) && is_open(plain) && exists(path));
}
