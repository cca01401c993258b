/* The labels of each protocol, as a profile shows them. HTTP's framing is in tests/profile. */
#include <string.h>

#include "play.h"

#define assert_labels(expected) cr_assert_str_eq(labels_in(played()), expected)

static struct bytes number(size_t value, int size, bool big_endian)
{
    char *bytes = format("%8s", "");
    for (int i = 0; i < size; i++)
        bytes[big_endian ? size - 1 - i : i] = (char)(value >> 8 * i);
    return (struct bytes){bytes, (size_t)size};
}

static void serves_path(const char *path)
{
    serves(text(format("GET %s HTTP/1.1\r\n\r\n", path)));
}

Test(path, keeps_no_token_or_address)
{
    for (const char *const *secret =
             LIST("eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiI3In0.SECRETqTzVbkWmXrLpYd", "SECRET@example.com",
                  "first.SECRET%40example.org", "SECRET%2540example.org", "aSECRETbXqLwPzKdMnT",
                  "bot123456:SECRETghIklzyx57W2v", "c1a2b3-0f1e2d3c4b5a69788796a5b4",
                  "k3j9x0p2m7q1", "qwhzkpxvbnmrtydfgjlscw");
         *secret; secret++)
        serves_path(format("/u/%s/x", *secret));
    serves_path("/f/SECRETqTzVbkWmXrLpYd7Hs.png");
    assert_labels("GET /f/:id.png: 1 100\nGET /u/:id/x: 9 900\n");
}

Test(path, keeps_words)
{
    const char *path = "/getUserAccountDetails/internationalisation/x86_64/jquery-3.6.0.min.js";
    serves_path(path);
    assert_labels(format("GET %s: 1 100\n", path));
}

Test(path, folds_a_segment_with_very_many_values_but_not_a_late_route)
{
    for (int i = 0; i < 300; i++)
        serves_path(format("/users/%c%c/orders", 'g' + i / 20, 'g' + i % 20));
    for (int i = 0; i < 30; i++)
        serves_path("/users/search");
    const char *labels = labels_in(played());
    assert_contains(labels, "GET /users/:id/orders: 252 ");
    assert_contains(labels, "GET /users/search: 23 ");
}

/* ---- FastCGI and uwsgi ---- */

static const char *const variables[] = {
    "HTTP_COOKIE", "SECRET", "SCRIPT_NAME",    "/index.php", "REQUEST_URI", "/books/12?SECRET",
    "EMPTY",       "",       "REQUEST_METHOD", "POST",       "PATH_INFO",   "/SECRET"};

static struct bytes fastcgi_record(int type, struct bytes content)
{
    struct bytes head = joined(number(0x01000001 | (size_t)type << 16, 4, true),
                               number(content.size << 16 | 3 << 8, 4, true));
    return joined(joined(head, content), BYTES("\0\0\0"));
}

Test(fastcgi, takes_the_label_from_variables_that_are_cut_anywhere)
{
    struct bytes all = joined(BYTES("\1\x80\0\0\x90X"), text(format("%144s", "SECRET")));
    for (size_t i = 0; i < sizeof variables / sizeof *variables; i += 2)
        all = joined(all,
                     joined(number(strlen(variables[i]) << 8 | strlen(variables[i + 1]), 2, true),
                            text(format("%s%s", variables[i], variables[i + 1]))));
    for (size_t cut = 1; cut < all.size; cut++) {
        reads(0, fastcgi_record(1, BYTES("\0\1\1\0\0\0\0\0")));
        reads(0, fastcgi_record(4, (struct bytes){all.start, cut}));
        reads(0, fastcgi_record(4, (struct bytes){all.start + cut, all.size - cut}));
        serves(fastcgi_record(4, text("")));
        /* php-fpm reads the end of the body after it has answered. */
        reads(0, fastcgi_record(5, text("")));
    }
    assert_labels(format("POST /books/:id: %zu %zu\n", all.size - 1, 100 * (all.size - 1)));
}

Test(uwsgi, takes_no_body_for_a_request)
{
    struct bytes all = text("");
    for (size_t i = 0; i < sizeof variables / sizeof *variables; i++)
        all = joined(all, joined(number(strlen(variables[i]), 2, false), text(variables[i])));
    struct bytes request = joined(number(all.size << 8, 4, false), all);
    serves(joined(request, request));
    reads(0, (struct bytes){request.start, 4});
    serves(all);
    assert_labels("POST /books/:id: 2 200\n");
}

/* ---- PostgreSQL ---- */

static struct bytes postgresql(const char *type, struct bytes body)
{
    return joined(joined(text(type), number(body.size + 4, 4, true)), body);
}

static struct bytes query(const char *statement)
{
    return postgresql("Q", (struct bytes){statement, strlen(statement) + 1});
}

static void starts_postgresql(void)
{
    reads(0, postgresql("", BYTES("\0\3\0\0user\0SECRET\0\0")));
    writes(0, text("R"));
    reads(0, postgresql("p", BYTES("SECRET\0")));
    writes(0, text("Z"));
}

Test(postgresql, folds_every_kind_of_literal)
{
    starts_postgresql();
    for (const char *const *literal =
             LIST("1", "-1.5e-3", ".5", "0x1f", "'SECRET'", "'it''s SECRET'", "E'\\' SECRET'",
                  "'a\\'", "$$SECRET$$", "$q$ $$ SECRET $x$ $q$", "$1", "TRUE", "x'1f'",
                  "/* /* SECRET */ SECRET */ 1", "-- SECRET'\n1", "'a'\n'SECRET'");
         *literal; literal++)
        serves(query(format("SELECT \"a b\"  FROM t\nWHERE md5(c) = %s AND d;", *literal)));
    assert_labels("SELECT \"a b\" FROM t WHERE md5(c) = ? AND d: 16 1600\n");
}

Test(postgresql, folds_lists_and_serial_numbers)
{
    starts_postgresql();
    serves(query("INSERT INTO log_7 VALUES (1)"));
    serves(query("INSERT INTO log_2024 VALUES ( 1,'SECRET', NULL ),(-2, -3), (4)"));
    serves(query("EXECUTE p1(1)"));
    serves(query("EXECUTE p22(1, 2)"));
    assert_labels("EXECUTE p?(?): 2 200\nINSERT INTO log_? VALUES (?): 2 200\n");
}

Test(postgresql, remembers_prepared_statements)
{
    struct bytes sync = postgresql("S", text(""));
    struct bytes execute = joined(postgresql("E", BYTES("\0\0\0\0\0")), sync);
    starts_postgresql();
    serves(joined(postgresql("P", BYTES("s\0SELECT a FROM t WHERE b = $1\0\0\0")), sync));
    serves(joined(
        joined(postgresql("P", BYTES("\0SELECT 1\0\0\0")), postgresql("B", BYTES("\0\0SECRET"))),
        execute));
    serves(joined(postgresql("B", BYTES("\0s\0SECRET")), execute));
    serves(joined(postgresql("B", BYTES("\0unseen\0SECRET")), execute));
    assert_labels("(prepared statement): 1 100\nPREPARE SELECT a FROM t WHERE b = ?: 1 100\n"
                  "SELECT ?: 1 100\nSELECT a FROM t WHERE b = ?: 1 100\n");
}

Test(postgresql, is_recognised_in_the_middle_of_a_connection)
{
    serves(query("select 1"));
    reads(0, postgresql("d", query("SELECT SECRET")));
    assert_labels("select ?: 1 100\n");
}

/* ---- MySQL ---- */

static struct bytes mysql(size_t sequence, struct bytes body)
{
    return joined(number(body.size | sequence << 24, 4, false), body);
}

Test(mysql, labels_queries_and_prepared_statements)
{
    writes(0, mysql(0, BYTES("\x0a"
                             "10.11\0")));
    reads(
        0,
        mysql(1,
              BYTES("\1\2\3\4\0\0\0\1\x21\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0SECRET\0")));
    writes(0, mysql(2, BYTES("\0")));
    serves(mysql(0, text("\3SELECT `a` FROM t WHERE b = \"SECRET\" # SECRET")));
    serves(mysql(0, BYTES("\3\0\1SELECT `a` FROM t WHERE b = 'it\\'s SECRET'")));
    serves(mysql(0, BYTES("\3\1\1\0\1\xfe\0\1k\6SECRETSELECT 1")));
    for (size_t id = 7; id <= 8; id++) {
        reads(0, mysql(0, text(format("\x16%s FROM t WHERE a IN (?, ?)",
                                      id == 7 ? "DELETE" : "SELECT *"))));
        writes(0, mysql(1, joined(BYTES("\0"), number(id, 8, false))));
    }
    serves(mysql(0, BYTES("\x17\7\0\0\0SECRET")));
    reads(0, mysql(0, BYTES("\x19\7\0\0\0")));
    serves(mysql(0, BYTES("\x0e")));
    assert_labels("(query with attributes): 1 100\nCOM_PING: 1 100\n"
                  "DELETE FROM t WHERE a IN (?): 1 100\n"
                  "PREPARE DELETE FROM t WHERE a IN (?): 1 0\n"
                  "PREPARE SELECT * FROM t WHERE a IN (?): 1 0\n"
                  "SELECT `a` FROM t WHERE b = ?: 2 200\n");
}

/* ---- Redis ---- */

#define SET "*3\r\n$3\r\nset\r\n$6\r\nSECRET\r\n$14\r\n*1\r\n$6\r\nSECRET\r\n"

Test(redis, labels_commands_and_subcommands)
{
    serves(text(SET));
    serves(text("*3\r\n$6\r\nconfig\r\n$3\r\nGet\r\n$6\r\nSECRET\r\n"));
    serves(text("*1\r\n$7\r\nSECRET1\r\n"));
    serves(text("auth SECRET\r\n"));
    serves(text("SECRET\r\n"));
    assert_labels("(other command): 1 100\n(unknown command): 1 100\nAUTH: 1 100\n"
                  "CONFIG GET: 1 100\nSET: 1 100\n");
}

Test(redis, is_known_by_its_answer_to_a_line)
{
    reads(0, text("PING\r\n")), writes(0, text("+PONG\r\n"));
    serves(text("bitcount SECRET\r\n"));
    assert_labels("(other command): 1 100\nPING: 1 0\n");
}

Test(redis, blames_no_one_command_for_a_mixed_pipeline)
{
    serves(text(SET SET SET));
    serves(text("PING\r\n" SET "PING\r\n"));
    const char *profile = played();
    cr_assert_str_eq(labels_in(profile), "(overlapping requests): 0 100\nPING: 2 0\nSET: 4 100\n");
    assert_figure(scope_named(REPORT_JSON(profile), "request"), "count", 6);
}

/* ---- The rest ---- */

static void assert_counted_and_named(int requests, const char *name)
{
    const char *profile = played();
    assert_figure(scope_named(REPORT_JSON(profile), "request"), "count", requests);
    cr_assert_str_empty(labels_in(profile));
    assert_contains(squeezed(REPORT(profile)), format("came by %s", name));
}

Test(unreadable, http2)
{
    serves(BYTES("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
                 "\0\0\0\4\0\0\0\0\0"));
    serves(BYTES("\0\0\6\1\4\0\0\0\1SECRET"));
    serves(BYTES("\0\0\0\1\5\0\0\0\1"
                 "\0\0\4\x08\0\0\0\0\0\0\0\1\0"));
    serves(BYTES("\0\0\6\1\5\0\0\0\3SECRET"));
    assert_counted_and_named(2, "HTTP/2");
}

Test(unreadable, tls_without_openssl)
{
    serves(BYTES("\x16\3\1\0\5hello"));
    serves(BYTES("\x14\3\3\0\1\1\x17\3\3\0\4done"));
    for (int i = 0; i < 5; i++)
        serves(BYTES("\x17\3\3\0\6SECRET"));
    assert_counted_and_named(5, "TLS");
}

/* Its header is also MySQL's, until the body shows otherwise. */
Test(unreadable, lengths_that_are_read_apart_from_their_bodies)
{
    const char *body = format("%-40s", "\x17SECRET");
    for (size_t i = 0; i < 6; i++) {
        reads(0, number(strlen(body) | i % 3 << 24, 4, false));
        serves(text(body));
    }
    assert_counted_and_named(6, "a protocol that poolscope does not know");
}

Test(unreadable, memcached_is_not_counted_by_its_lines)
{
    for (int i = 0; i < 3; i++) {
        reads(0, text("set k 0 0 6\r\nSECRET\r\n"));
        writes(0, text("STORED\r\n"));
    }
    assert_figure(scope_named(REPORT_JSON(played()), "request"), "count", 3);
}

Test(unreadable, any_other_protocol)
{
    for (int connection = 0; connection < 5; connection++) {
        const char *request = LIST("SECRET 1\n", "P", "*", "HELO SECRET", "\6SECRET")[connection];
        for (int i = 0; i < 3; i++)
            reads(connection, text(request)), allocates(100), writes(connection, text("ok"));
    }
    assert_counted_and_named(15, "a protocol that poolscope does not know");
}
