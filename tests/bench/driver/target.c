#include "target.h"

#include <stdbool.h>

#include "text.h"

static struct table table = {.title = "Targets"};
static size_t missed;

static void record(const char *what, double measured, const char *bound, bool met)
{
    table_row(&table, what);
    table_cell(&table, "measured", format_ratio(measured));
    table_cell(&table, "target", bound);
    table_cell(&table, "result", met ? "met" : "MISSED");
    missed += !met;
}

void target_at_least(const char *what, double measured, double least)
{
    record(what, measured, format("at least %.2f", least), measured >= least);
}

void target_at_most(const char *what, double measured, double most)
{
    record(what, measured, format("at most %.2f", most), measured <= most);
}

void goal_at_least(const char *what, double measured, struct goal goal)
{
    target_at_least(what, measured, goal.floor);
    table_cell(&table, "aim", format("%.2f", goal.aim));
}

void goal_at_most(const char *what, double measured, struct goal goal)
{
    target_at_most(what, measured, goal.floor);
    table_cell(&table, "aim", format("%.2f", goal.aim));
}

const struct table *target_table(void)
{
    return &table;
}

size_t targets_missed(void)
{
    return missed;
}
