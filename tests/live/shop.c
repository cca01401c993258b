/*
 * A server that takes orders on standard input, and prints "done N" after the Nth:
 *
 *   COUNT KIND HANDLER LABEL    serves that many requests; `|` in the label stands for a line end
 *
 * With a COUNT of 0 it serves one such request every few milliseconds from then on. With an
 * argument, a forked worker carries each order out as well. A "hoard" request never ends.
 */
#include <poll.h>
#include <unistd.h>

#include "poolscope.h"
#include "program.h"

enum {
    CRUMBS = 20,
    CRUMB_SIZE = 100,
    SLAB_SIZE = 100000,
    STOCK_SIZE = 5000,
    STOCK_MAX = 1000,
    HOARD_SLABS = 100,
    STANDING_MAX = 8,
    TICK_MS = 10,
    LINE_SIZE = 256
};

struct order {
    int count;
    char kind[LINE_SIZE], handler[LINE_SIZE], label[LINE_SIZE];
};

static void *volatile stock[STOCK_MAX];
static size_t stocked;

__attribute__((noinline)) static void make_crumbs(void)
{
    for (int i = 0; i < CRUMBS; i++)
        free(opaque(malloc(CRUMB_SIZE)));
}

__attribute__((noinline)) static void make_slab(void)
{
    free(opaque(malloc(SLAB_SIZE)));
}

__attribute__((noinline)) static void make_stock(void)
{
    CHECK(stocked < STOCK_MAX);
    stock[stocked++] = malloc(STOCK_SIZE);
}

__attribute__((noinline)) static void make_litter(void)
{
    CHECK(opaque(calloc(1, STOCK_SIZE)));
}

__attribute__((noinline)) static void make_hoard(void)
{
    for (int i = 0; i < HOARD_SLABS; i++)
        stock[stocked++] = malloc(SLAB_SIZE);
}

static void serve(const struct order *order)
{
    pool_scope *scope = pool_scope_begin(order->handler);
    pool_scope_label(order->label);
    if (strcmp(order->kind, "hoard") == 0) {
        make_hoard();
        return;
    }
    if (strcmp(order->kind, "crumbs") == 0)
        make_crumbs();
    else if (strcmp(order->kind, "slab") == 0)
        make_slab();
    else if (strcmp(order->kind, "stock") == 0)
        make_stock();
    else
        make_litter();
    pool_scope_end_keeping(scope);
}

static void carry_out(const struct order *order)
{
    for (int i = 0; i < order->count; i++)
        serve(order);
}

static void start_worker(int *orders, int *receipts)
{
    int down[2], up[2];
    CHECK(pipe(down) == 0 && pipe(up) == 0);
    if (fork() == 0) {
        close(down[1]);
        for (struct order order; read(down[0], &order, sizeof order) == sizeof order;) {
            carry_out(&order);
            CHECK(write(up[1], "", 1) == 1);
        }
        exit(EXIT_SUCCESS);
    }
    *orders = down[1];
    *receipts = up[0];
}

int main(int argc, char **argv)
{
    (void)argv;
    static struct order standing[STANDING_MAX];
    int orders = -1, receipts = -1, standing_count = 0;
    if (argc > 1)
        start_worker(&orders, &receipts);
    setvbuf(stdin, NULL, _IONBF, 0);
    setlinebuf(stdout);
    for (int done = 0;; done++) {
        printf("done %d\n", done);
        while (poll(&(struct pollfd){.events = POLLIN}, 1, standing_count ? TICK_MS : -1) == 0)
            for (int i = 0; i < standing_count; i++)
                serve(&standing[i]);

        char line[LINE_SIZE];
        struct order order = {0};
        if (!fgets(line, sizeof line, stdin))
            return EXIT_SUCCESS;
        char *rest;
        order.count = (int)strtol(line, &rest, 10);
        CHECK(sscanf(rest, "%255s %255s %255[^\n]", order.kind, order.handler, order.label) == 3);
        for (char *bar; (bar = strchr(order.label, '|'));)
            *bar = '\n';
        if (order.count == 0 && standing_count < STANDING_MAX)
            standing[standing_count++] = order;
        carry_out(&order);
        if (orders >= 0)
            CHECK(write(orders, &order, sizeof order) > 0 && read(receipts, line, 1) == 1);
    }
}
