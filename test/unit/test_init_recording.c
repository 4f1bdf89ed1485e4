/* From a recording to the broken sensors in two commands, on made-up data with a known truth. */
#include <math.h>
#include <string.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/text/table.h"
#include "test/support/harness.h"

enum { STEPS = 600, BREAKS_AT = 200 };

/* Sizes other than `level` and `unit` are in units. The first `broken` sensors break. */
static const struct world {
    uint32_t sensors, broken;
    double level, unit; /* Noise is uniform within ± one unit. */
    double swing, jump; /* Of a slow wave, and of a change half way. */
    double digit;       /* What readings are rounded to; 0 for no rounding. */
    double missing;     /* The share of absent readings. */
} worlds[] = {
    {9, 3, 20, 0.1, .swing = 30},
    {3, 1, 20, 0.1, .swing = 30},
    {10, 4, 101325, 50, .swing = 10},
    {30, 6, -2e-6, 1e-9, .swing = 100, .missing = 0.2},
    {7, 2, 0, 1, .swing = 30, .digit = 5},
    {8, 2, 5, 0.01, .swing = 5, .jump = 500},
    {12, 0, 20, 0.1, .swing = 30, .missing = 0.1},
};

static double truth(const struct world *world, int step)
{
    return world->swing * sin(step / 50.0) + (step > STEPS / 2 ? world->jump : 0);
}

static void write_recording(const struct world *world, struct random *random)
{
    struct buffer file = {0};
    buffer_printf(&file, "time");
    for (uint32_t i = 0; i < world->sensors; i++)
        buffer_printf(&file, ",s%u", i + 1);
    for (int step = 1; step <= STEPS; step++) {
        buffer_printf(&file, "\n%d", step);
        for (uint32_t i = 0; i < world->sensors; i++) {
            double value = truth(world, step) + random_between(random_next(random), -1, 1);
            const double faults[] = {value + 80, 2000, value + 40 + step, 1e30};
            /* The second is stuck from the start, where it could spoil the initial estimate. */
            if (i < world->broken && (step >= BREAKS_AT || i == 1))
                value = faults[i % COUNT_OF(faults)];
            if (world->digit)
                value = world->digit * round(value / world->digit);
            buffer_printf(&file, ",");
            if (random_unit(random_next(random)) >= world->missing)
                buffer_add_number(&file, world->level + world->unit * value);
        }
    }
    scratch_file("r.csv", file.text);
    buffer_free(&file);
}

static size_t column_of(const struct table *table, const char *heading)
{
    size_t column = 0;
    while (column < table->count && strcmp(table->cells[column], heading) != 0)
        column++;
    ck_assert_uint_lt(column, table->count);
    return column;
}

START_TEST(two_commands_follow_the_truth_and_flag_the_broken)
{
    const struct world *world = &worlds[_i];
    write_recording(world, &(struct random){.key = (uint64_t)_i});
    struct outcome outcome = run("cd %s && sensorctl init --recording r.csv --out x.json && "
                                 "sensorctl simulate x.json --replay r.csv --out run",
                                 scratch(""));
    assert_status(outcome, 0);

    struct table table;
    struct error error;
    ck_assert(table_open(&table, scratch("run/estimates.csv"), &error));
    ck_assert_int_eq(table_next(&table, &error), READ_OK);
    size_t estimate = column_of(&table, "x1"), flagged = column_of(&table, "flagged");
    uint32_t rows = 0, flags[30] = {0};
    double total_error = 0;
    for (; table_next(&table, &error) == READ_OK; rows++) {
        double value = (strtod(table.cells[estimate], NULL) - world->level) / world->unit;
        total_error += fabs(value - truth(world, (int)(1 + rows / world->sensors)));
        flags[rows % world->sensors] += table.cells[flagged][0] == '1';
    }
    table_close(&table);
    ck_assert_uint_eq(rows, (size_t)STEPS * world->sensors);
    /* Faults are 40 units and more. */
    ck_assert_double_lt(total_error / rows, 5);
    for (uint32_t i = 0; i < world->sensors; i++)
        ck_assert_msg(i < world->broken ? flags[i] > 0.7 * (STEPS - BREAKS_AT) : flags[i] < 6,
                      "sensor %u is flagged in %u steps", i + 1, flags[i]);
}

#define ROWS "1,20.5,20.75,20\n2,21,20.25,20.5\n3,20.5,21,20.75\n"

static const char *const same_as_clean[] = {
    "2024 statistics\nExported,today\n\n,north,north,south\ntime,a,b,c\n" ROWS,
    "time,a,b,c\ns,mm,mm,mm\n" ROWS,
    "\xef\xbb\xbfTIME,a,b,c\n" ROWS,
    "sep=;\r\nZeit; a ;\"b\";c;\r\n1;20,5;20,75;20;\r\n2;21;20,25;20,5;\r\n3;20,5;21;20,75;\r\n",
    ",time,a,note,b,c\n0,1,20.5,ok,20.75,20\n1,2,21,,20.25,20.5\n2,3,20.5,rain,21,20.75\n",
    "a,b,c,time\n20.5,20.75,20,1\n21,20.25,20.5,2\n20.5,21,20.75,3\n",
    "a,b,c\n20.5,20.75,20\n21,20.25,20.5\n20.5,21,20.75\n",
};

START_TEST(a_recording_as_people_save_it_gives_the_same_scenario)
{
    const char *command = "sensorctl init --recording";
    struct outcome clean = run("%s %s", command, scratch_file("a.csv", "time,a,b,c\n" ROWS));
    struct outcome saved = run("%s %s", command, scratch_file("b.csv", same_as_clean[_i]));
    assert_status(saved, 0);
    /* The last section says how each file is laid out. */
    assert_contains(clean.out, "\"replay\"");
    ck_assert_mem_eq(saved.out, clean.out, strstr(clean.out, "\"replay\"") - clean.out);
}

START_TEST(numbers_in_the_header_are_ids)
{
    struct outcome outcome =
        run("sensorctl init --recording %s", scratch_file("a.csv", "step,7.0,0,3\n" ROWS));
    assert_contains(outcome.out, "{\"id\": 7, \"C\": [1],");
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, two_commands_follow_the_truth_and_flag_the_broken, 0,
                        COUNT_OF(worlds));
    tcase_add_loop_test(tests, a_recording_as_people_save_it_gives_the_same_scenario, 0,
                        COUNT_OF(same_as_clean));
    tcase_add_test(tests, numbers_in_the_header_are_ids);
}
