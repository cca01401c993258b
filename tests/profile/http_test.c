/* --label http, on reads that are cut just so. programs/http.c explains the steps. */
#include <string.h>

#include "profiling.h"

// NOLINTBEGIN(bugprone-suspicious-missing-comma): requests are joined from parts
#define HTTP "POOLSCOPE_LABEL=http"
#define GET(target) "GET " target " HTTP/1.1\r\nHost: SECRET\r\n\r\n"
#define DECOY "GET /SECRET HTTP/1.1\r\n\r\n" /* 24 bytes */
#define PLAY(...) labels_of(RECORD(HTTP, "http", __VA_ARGS__))

/* Lines of LABEL COUNT BYTES, sorted. Nothing that is marked secret may be in the file. */
static char *labels_of(const char *path)
{
    size_t size;
    char *file = read_file(path, &size), *lines = "";
    /* The command line, which holds the requests, is recorded on purpose. */
    char *command = memmem(file, size, subject(), strlen(subject()));
    memset(command, 0, strlen(command));
    cr_assert_null(memmem(file, size, "SECRET", strlen("SECRET")));

    json_t *labels = field(scope_named(REPORT_JSON(path), "http"), "labels");
    for (size_t i = 0; i < json_array_size(labels); i++) {
        json_t *label = json_array_get(labels, i);
        lines = format("%s%s %lld %lld\n", lines, json_string_value(field(label, "label")),
                       figure(label, "count"), figure(label, "bytes"));
    }
    return output_of(RUN(.argv = LIST("sort"), .env = LIST("LC_ALL=C"), .input = lines));
}

Test(http, hears_every_way_of_reading)
{
    for (const char *const *call = LIST("read", "readv", "recv", "peek", "recvfrom", "recvmsg",
                                        "__read_chk", "__recv_chk", "__recvfrom_chk", "fread");
         *call; call++)
        cr_assert_str_eq(PLAY(*call, GET("/a?SECRET"), "{", "100", ".", "}", "G", "ET /us", "er/12",
                              "3 HTT", "P/1.0\r", "\n\r\n", "{", "200", ".", "}"),
                         "GET /a 1 100\nGET /user/:id 1 200\n", "by %s", *call);
}

Test(http, counts_the_requests_of_one_scope_apart)
{
    cr_assert_str_eq(
        PLAY("read", "{", GET("/a"), "100", ".", GET("/b"), "200", ".", GET("/a"), "400", ".", "}"),
        "GET /a 2 500\nGET /b 1 200\n");
}

Test(http, counts_a_request_once_over_several_scopes)
{
    cr_assert_str_eq(PLAY("read", "{", "PUT /a HTTP/1.1\r\nContent-Length: 2\r\n\r\nx", "100", "}",
                          "{", "y", "200", ".", "}", "{", "400", "}"),
                     "PUT /a 1 300\n");
}

/* As when the hook is an event loop's wait, and the work is done between two calls of it. */
Test(http, counts_the_requests_that_no_scope_meets)
{
    cr_assert_str_eq(PLAY("read", "{", "}", GET("/a"), ".", GET("/a"), ".", GET("/b"), ".", "{",
                          "}", "{", "}", GET("/a"), "."),
                     "GET /a 3 0\nGET /b 1 0\n");
}

Test(http, takes_early_hints_for_no_answer)
{
    cr_assert_str_eq(
        PLAY("read", GET("/a") GET("/b"), "{", "100", "!", "200", ".", "400", ".", "}"),
        "GET /a 1 300\nGET /b 1 400\n");
}

Test(http, passes_over_the_proxy_protocol_as_text)
{
    cr_assert_str_eq(PLAY("read", "{", "PROXY TCP4 SECRET 127.0.0.1 1 2\r\n" GET("/a"), "100", "}"),
                     "GET /a 1 100\n");
}

Test(http, hears_a_connection_that_is_passed_from_a_proxy)
{
    cr_assert_str_eq(labels_of(RECORD(HTTP, "is_passed_a_connection")), "GET /a 1 0\n");
}

Test(http, follows_a_pipeline)
{
    const char *three = GET("/a") GET("/b") GET("/c");
    const char *apart = "GET /a 1 100\nGET /b 1 200\nGET /c 1 400\n";
    cr_assert_str_eq(PLAY("read", "{", three, "100", ".", "200", ".", "400", ".", "}"), apart);
    cr_assert_str_eq(
        PLAY("read", three, "{", "100", ".", "}", "{", "200", ".", "}", "{", "400", ".", "}"),
        apart);
    cr_assert_str_eq(
        PLAY("read", "{", three, "100", ".", "}", "{", "200", ".", "}", "{", "400", ".", "}"),
        apart);
    /* With no answers to tell them apart, each is still counted. */
    cr_assert_str_eq(PLAY("read", "{", three, "100", "}"),
                     "GET /a 1 100\nGET /b 1 0\nGET /c 1 0\n");
}

Test(http, follows_a_request_to_the_thread_that_answers)
{
    cr_assert_str_eq(labels_of(RECORD(HTTP, "hands_over")), "GET /a 100 10000\nGET /b 100 10000\n");
}

Test(http, takes_no_body_for_a_request)
{
    cr_assert_str_eq(PLAY("read", "{", "POST /a HTTP/1.1\r\ncontent-LENGTH: 48\r\n\r\n" DECOY,
                          DECOY, ".", "POST /b HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n",
                          "18;x=1\r\n", DECOY, "\r\n0\r\nTrailer: SECRET\r\n\r\n", ".",
                          "GET /c HTTP/1.1\r\nX: ", DECOY, ".", "}"),
                     "GET /c 1 0\nPOST /a 1 0\nPOST /b 1 0\n");
    cr_assert_str_empty(PLAY("read", "{", "HTTP/1.1 200 OK\r\n\r\n", DECOY, "100", "}"));
    cr_assert_str_empty(PLAY("read", "{", "GET SECRET\r\n", "SET /SECRET 1\r\n", "100", "}"));
}

Test(http, takes_no_file_for_a_client)
{
    const char *log = temp_path("log");
    write_text(log, DECOY);
    cr_assert_str_empty(labels_of(RECORD(HTTP, "reads_file", log)));
}

Test(http, keeps_only_the_path)
{
    cr_assert_str_eq(PLAY("read", "{", GET("/a?b=/SECRET"), GET("/a#SECRET"), GET("/a;id=SECRET"),
                          GET("http://me:SECRET@host/a?SECRET"), GET("http://host?a=/SECRET"),
                          GET("http://host#/SECRET"), GET("?a=//host/SECRET"),
                          GET("b?a=http://host/SECRET"), "CONNECT SECRET:443 HTTP/1.1\r\n\r\n",
                          "OPTIONS * HTTP/1.1\n\n", "}"),
                     "CONNECT 1 0\nGET / 2 0\nGET /a 4 0\nGET 2 0\nOPTIONS * 1 0\n");
}

Test(http, folds_ids_and_no_words)
{
    cr_assert_str_eq(
        PLAY("read", "{", GET("/u/7/x"), GET("/u/123456/x"), GET("/u/5f3a9c1e/x"),
             GET("/u/123e4567-e89b-12d3-a456-426614174000/x"), GET("/u/2024-01-31/x"),
             GET("/u/01ARZ3NDEKTSV4RRFFQ69G5FAV/x"), GET("/42.json"),
             GET("/v2/oauth2/facade/utf-8/index.html"), "}"),
        "GET /:id.json 1 0\nGET /u/:id/x 6 0\nGET /v2/oauth2/facade/utf-8/index.html 1 0\n");
}

Test(http, cuts_a_long_path)
{
    char *path = format("%0500d", 0);
    memset(path, 'z', strlen(path));
    cr_assert_str_eq(PLAY("read", "{", format(GET("/%s"), path), GET("/next"), "}"),
                     format("GET /next 1 0\nGET /%.122s... 1 0\n", path));
}

Test(http, says_that_it_needs_scopes)
{
    assert_contains(squeezed(REPORT(RECORD(HTTP, "http", "read", GET("/"), "100", "."))),
                    "they have no label; name the handler with --around or --each");
}

Test(http, says_what_it_cannot_read)
{
    const char *path =
        RECORD(HTTP, "http", "read", "\x16\x03\x01\x02", "PRI * HTTP/2.0\r\n", "100");
    assert_contains(squeezed(REPORT(path)), "came by TLS have no label");
    assert_contains(squeezed(REPORT(path)), "came by HTTP/2 have no label");
}
// NOLINTEND(bugprone-suspicious-missing-comma)
