/* What continuous profilers need of `serve`: Parca, Pyroscope and its scraper, Alloy. */
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "common/format/profile.h"
#include "live.h"

enum {
    SAMPLE_TYPE = 1, /* fields of profile.proto */
    MAPPING = 3,
    LOCATION = 4,
    FUNCTION = 5,
    TIME_NANOS = 9,
    DURATION_NANOS = 10,
    ID = 1,
    ADDRESS = 3,
    FIELDS_MAX = 256
};

static const uint64_t SECOND = 1000000000;

/* A field's number, or for a message its length and its bytes. */
struct value {
    uint64_t number;
    const unsigned char *bytes;
};

struct values {
    size_t count;
    struct value items[FIELDS_MAX];
};

static uint64_t take_varint(const unsigned char **at)
{
    uint64_t value = 0;
    for (int shift = 0;; shift += 7) {
        value |= (uint64_t)(**at & 0x7f) << shift;
        if (*(*at)++ < 0x80)
            return value;
    }
}

static struct values values_of(struct value message, unsigned field)
{
    struct values found = {0};
    for (const unsigned char *at = message.bytes; at < message.bytes + message.number;) {
        uint64_t key = take_varint(&at), number = take_varint(&at);
        if (key >> 3 == field && found.count < FIELDS_MAX)
            found.items[found.count++] = (struct value){number, at};
        at += key & 7 ? number : 0;
    }
    return found;
}

static uint64_t number_in(struct value message, unsigned field)
{
    return values_of(message, field).items[0].number;
}

static struct value scrape(const struct server *server, const char *path)
{
    require_program("curl");
    struct run_result result =
        RUN(.argv = LIST("sh", "-c", "curl -fs --noproxy '*' \"$0\" | gunzip",
                         server_url(server, path)));
    assert_success(result);
    return (struct value){result.out_size, (unsigned char *)result.out};
}

static struct server serve_leaks(struct shop *shop)
{
    *shop = shop_open(NULL, "POOLSCOPE_LEAKS=1", false);
    shop_order(shop, "3 slab browse GET /big");
    shop_order(shop, "3 stock order POST /order");
    return server_open(shop->profile, NULL);
}

Test(scrape, the_sample_types_are_the_same_before_and_after_a_scan)
{
    struct shop shop;
    struct server server = serve_leaks(&shop);
    cr_assert_eq(values_of(scrape(&server, "/debug/pprof/allocs"), SAMPLE_TYPE).count, 4);
    shop_order(&shop, "50 litter order POST /order");
    shop_close(&shop);
    cr_assert_eq(values_of(scrape(&server, "/debug/pprof/allocs"), SAMPLE_TYPE).count, 4);
    cr_assert_eq(values_of(scrape(&server, "/debug/pprof/heap"), SAMPLE_TYPE).count, 4);
    struct value leaks = scrape(&server, "/debug/pprof/leaks");
    cr_assert_eq(values_of(leaks, SAMPLE_TYPE).count, 2);
    cr_assert(memmem(leaks.bytes, leaks.number, "leaked_space", strlen("leaked_space")));
}

Test(scrape, leaks_are_refused_without_a_scan)
{
    struct shop shop = shop_open(NULL, NULL, false);
    shop_order(&shop, "1 litter order POST /order");
    struct server server = server_open(shop.profile, NULL);
    const char *reply = server_get(&server, "/debug/pprof/leaks");
    cr_assert_eq(status_of(reply), 404);
    assert_contains(reply, "--leaks");
}

Test(scrape, ids_count_from_one_and_each_module_has_its_own_addresses)
{
    struct shop shop;
    struct server server = serve_leaks(&shop);
    struct value profile = scrape(&server, "/debug/pprof/allocs?scope=order");
    for (unsigned field = MAPPING; field <= FUNCTION; field++) {
        struct values list = values_of(profile, field);
        cr_assert_gt(list.count, 1);
        for (size_t i = 0; i < list.count; i++)
            cr_assert_eq(number_in(list.items[i], ID), i + 1);
    }
    struct values locations = values_of(profile, LOCATION);
    uint64_t program = number_in(locations.items[0], ADDRESS) >> 48, others = 0;
    for (size_t i = 0; i < locations.count; i++)
        others += number_in(locations.items[i], ADDRESS) >> 48 != program;
    cr_assert_gt(others, 0, "libc's frames share the program's addresses");
}

Test(scrape, an_answer_has_the_time_of_its_collection_and_a_window_its_length)
{
    struct shop shop;
    struct server server = serve_leaks(&shop);
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    struct value whole = scrape(&server, "/debug/pprof/allocs");
    cr_assert_geq(number_in(whole, TIME_NANOS),
                  (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec);
    cr_assert_eq(number_in(whole, DURATION_NANOS), 0, "Parca would take it for a delta");

    struct value idle = scrape(&server, "/debug/pprof/allocs?seconds=1");
    cr_assert_geq(number_in(idle, TIME_NANOS), number_in(whole, TIME_NANOS));
    cr_assert_geq(number_in(idle, DURATION_NANOS), SECOND - SECOND / 10);
}

Test(scrape, processes_that_exited_or_were_killed_hold_nothing)
{
    static const char live[] =
        "poolscope_label_live_bytes{handler=\"order\",label=\"POST /order\"}";
    for (int killed = 0; killed <= 1; killed++) {
        struct shop shop;
        struct server server = serve_leaks(&shop);
        cr_assert_eq(metric_in(server_get(&server, "/metrics"), live), 15000);
        if (killed)
            process_stop(shop.process, SIGKILL);
        else
            shop_close(&shop);
        cr_assert_eq(metric_in(server_get(&server, "/metrics"), live), 0);
    }
}

Test(scrape, a_worker_with_a_damaged_file_is_missing_and_the_rest_are_served)
{
    struct shop shop;
    struct server server = serve_leaks(&shop);
    long processes = metric_in(server_get(&server, "/metrics"), "poolscope_processes");
    const char *worker = format("%s.7", shop.profile);
    assert_success(RUN(.argv = LIST("cp", shop.profile, worker)));
    int fd = open(worker, O_WRONLY | O_CLOEXEC);
    cr_assert_eq(pwrite(fd, &(uint32_t){7}, 4, offsetof(struct profile_header, pid)), 4);
    cr_assert_eq(pwrite(fd, "junk", 4, sizeof(struct profile_header)), 4);
    close(fd);
    const char *reply = server_get(&server, "/metrics");
    cr_assert_eq(metric_in(reply, "poolscope_processes"), processes, "%s", reply);
    cr_assert_eq(metric_in(reply, "poolscope_missing_processes"), 1);
}

static int status_for(const struct server *server, const char *request)
{
    int socket = server_ask(server, request);
    shutdown(socket, SHUT_WR);
    return status_of(server_reply(socket));
}

Test(scrape, a_client_may_use_the_absolute_form_and_close_its_side)
{
    struct shop shop;
    struct server server = serve_leaks(&shop);
    cr_assert_eq(status_for(&server, "GET http://localhost/metrics HTTP/1.1\r\nHost: a\r\n\r\n"),
                 200);
    cr_assert_eq(status_for(&server, "GET http://a/metrics HTTP/1.1\r\nHost: localhost\r\n\r\n"),
                 403);
    cr_assert_eq(status_for(&server, "GET /metrics HTTP/1.1\r\n\r\n"), 400);
    cr_assert_eq(status_for(&server, "GET /debug/pprof/heap?seconds=1 HTTP/1.0\r\n\r\n"), 200);
}
