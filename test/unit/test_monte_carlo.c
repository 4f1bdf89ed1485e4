/* Monte Carlo measures: the same bits however they are computed, and the paper's figures. */
#include <math.h>
#include <unistd.h>

#include "common/analysis/run_design.h"
#include "common/base/memory.h"
#include "common/filter/kernel.h"
#include "common/simulation/batch.h"
#include "common/simulation/simulation.h"
#include "common/simulation/workers.h"
#include "test/support/results.h"

/* Two blocks of runs and part of a third. */
enum { RUNS = 2 * BLOCK_RUNS + 5, STEPS = 40, SETTLE = 11 };

static const struct variant {
    const char *one, *other;
    bool in_lanes;
} variants[] = {
    {"filter.algorithm=saturation", NULL, true},
    {"filter.algorithm=sgcf", "filter.rounds=0", true},
    {"filter.consensus=chebyshev", "sensors[0].C=[3,-2]", true},
    {"attacks=[{\"kind\":\"random\",\"value\":9,\"count\":4,\"every\":7,\"from\":5}]", NULL, true},
    {"attacks=[{\"kind\":\"replay\",\"delay\":3,\"count\":5},{\"kind\":\"stuck\",\"count\":1}]",
     NULL, true},
    {"filter.algorithm=sgcf", "attacks[0].value=3e306", true},
    {"filter.algorithm=detection", NULL, false},
    {"filter.algorithm=adaptive", "attacks[0].from=9", false},
    {"filter.algorithm=adaptive", "filter.beta_min=0", false},
    {"filter.algorithm=lfre", NULL, false},
    {"attacks[0].kind=stealthy", "sensors[0].C=[[1,0],[1,1]]", false},
    {"faults=[{\"kind\":\"drop\",\"probability\":0.3}]", NULL, false},
};

static struct scenario scenario;
static struct design design;

static void prepare(const char *path, const char *one, const char *other, uint64_t steps)
{
    struct error error;
    load_scenario(&scenario, path, text("plant.steps=%lu", steps), one, other, NULL);
    ck_assert_msg(design_scenario(&design, &scenario, &error), "%s", error.text);
}

static size_t columns(void)
{
    return ETA_SENSORS + scenario.model.sensor_count;
}

static struct monte_carlo measure(uint64_t runs, uint32_t threads, bool one_by_one)
{
    struct monte_carlo job = {.scenario = &scenario,
                              .design = &design,
                              .runs = runs,
                              .settle = MIN_OF(SETTLE, scenario.plant.steps),
                              .threads = threads,
                              .one_by_one = one_by_one};
    ck_assert(monte_carlo_run(&job));
    keep(job.eta);
    keep(job.measures);
    return job;
}

static void assert_same_run(const struct run_measures *run, const struct run_measures *expected)
{
    assert_near(run->final_max_error, expected->final_max_error, 0);
    assert_near(run->mean_max_error, expected->mean_max_error, 0);
    assert_near(run->steps_to_flag, expected->steps_to_flag, 0);
    ck_assert_uint_eq(run->attacked, expected->attacked);
    ck_assert_uint_eq(run->found, expected->found);
    ck_assert_uint_eq(run->honest_rows, expected->honest_rows);
    ck_assert_uint_eq(run->false_flags, expected->false_flags);
}

START_TEST(neither_threads_nor_lanes_change_a_bit)
{
    prepare("configs/paper.json", variants[_i].one, variants[_i].other, STEPS);
    struct monte_carlo plain = measure(RUNS, 1, true);
    ck_assert(plain.eta[ETA_MAX] > 0);
    static const uint32_t threads[] = {1, 2, 64};
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        struct monte_carlo job = measure(RUNS, threads[i], threads[i] == 2);
        ck_assert(batch_can_run(&job) == (variants[_i].in_lanes && !job.one_by_one));
        ck_assert_mem_eq(job.eta, plain.eta, STEPS * columns() * sizeof(double));
        for (size_t run = 0; run < RUNS; run++)
            assert_same_run(&job.measures[run], &plain.measures[run]);
    }
    scenario_free(&scenario);
}
END_TEST

START_TEST(a_filter_that_calls_blas_gives_the_same_on_several_cores)
{
    prepare("configs/paper.json", "filter.algorithm=lfre", NULL, 20);
    size_t runs = (size_t)2 * BLOCK_RUNS + 3;
    struct monte_carlo plain = measure(runs, 1, true), job = measure(runs, 4, false);
    ck_assert_mem_eq(job.eta, plain.eta, 20 * columns() * sizeof(double));
    scenario_free(&scenario);
}
END_TEST

enum { WORKERS = 3, TASKS = 10 };
struct diary {
    pid_t ran_by[TASKS];
    uint64_t collected[TASKS], count, fatal_task;
};

static void run_task(void *context, uint64_t task)
{
    struct diary *diary = context;
    diary->ran_by[task] = getpid();
    if (task == diary->fatal_task)
        _exit(1);
}

static void collect_task(void *context, uint64_t task)
{
    struct diary *diary = context;
    diary->collected[diary->count++] = task;
}

START_TEST(workers_share_the_tasks_and_notice_a_death)
{
    static const uint64_t fatal_tasks[] = {TASKS, 1, 8};
    struct diary *diary = workers_share(sizeof *diary);
    diary->fatal_task = fatal_tasks[_i];
    bool whole = workers_run(&(struct tasks){TASKS, run_task, collect_task, diary}, WORKERS);
    ck_assert(whole == (diary->fatal_task == TASKS));
    ck_assert_uint_eq(diary->count, diary->fatal_task);
    for (uint64_t task = 0; task < diary->count; task++) {
        ck_assert_uint_eq(diary->collected[task], task);
        ck_assert((diary->ran_by[task] == getpid()) == (task % WORKERS == 0));
    }
    workers_unshare(diary, sizeof *diary);
}
END_TEST

struct sensor_history {
    uint64_t attacked_at, found_at;
};

/* Adds the step's errors to `sums`, and returns the worst. */
static double add_step(const struct step_outcome *outcome, double *sums, struct run_measures *run,
                       struct sensor_history *histories)
{
    double worst[ETA_SENSORS] = {0}, error;
    for (uint32_t i = 0; i < scenario.model.sensor_count; i++) {
        bool attacked = outcome->truth->attacked[i], flagged = outcome->reports[i]->flagged;
        kernel_distance(2, outcome->reports[i]->estimates, outcome->truth->state, &error);
        error = outcome_worse(0, error);
        sums[ETA_SENSORS + i] += error;
        int group = attacked ? ETA_ATTACKED : ETA_ATTACK_FREE;
        worst[group] = fmax(worst[group], error);
        worst[ETA_MAX] = fmax(worst[ETA_MAX], error);
        run->honest_rows += !attacked;
        run->false_flags += !attacked && flagged;
        if (attacked && !histories[i].attacked_at)
            histories[i].attacked_at = outcome->step;
        if (attacked && flagged && !histories[i].found_at)
            histories[i].found_at = outcome->step;
    }
    for (int column = 0; column < ETA_SENSORS; column++)
        sums[column] += worst[column];
    return worst[ETA_MAX];
}

/* A new simulation for each run, so that nothing can be left over from the last. */
static struct run_measures single_run(double *sums)
{
    struct simulation simulation;
    struct error error;
    struct run_measures run = {0};
    struct sensor_history *histories =
        keep(memory_new(scenario.model.sensor_count, sizeof *histories));
    simulation_init(&simulation, &scenario, &design, NULL);
    for (size_t step = 1; step <= STEPS && simulation_step(&simulation, &error); step++) {
        run.final_max_error =
            add_step(&simulation.outcome, sums + (step - 1) * columns(), &run, histories);
        run.mean_max_error += step >= SETTLE ? run.final_max_error : 0;
    }
    run.mean_max_error /= STEPS - SETTLE + 1;
    for (uint32_t i = 0; i < scenario.model.sensor_count; i++) {
        run.attacked += histories[i].attacked_at > 0;
        run.found += histories[i].found_at > 0;
        if (histories[i].found_at)
            run.steps_to_flag += (double)(histories[i].found_at - histories[i].attacked_at);
    }
    simulation_free(&simulation);
    return run;
}

START_TEST(the_measures_are_those_of_single_runs)
{
    prepare("configs/paper.json", variants[_i].one, variants[_i].other, STEPS);
    struct monte_carlo job = measure(RUNS, 2, false);
    double *sums = keep(memory_new(STEPS * columns(), sizeof *sums));
    for (size_t run = 0; run < RUNS; run++, scenario.plant.seed++) {
        struct run_measures expected = single_run(sums);
        assert_same_run(&job.measures[run], &expected);
    }
    /* The sums are taken in another order. */
    for (size_t cell = 0; cell < STEPS * columns(); cell++)
        assert_near(job.eta[cell], sums[cell] / RUNS, 1e-13);
    scenario_free(&scenario);
}
END_TEST

START_TEST(a_row_of_runs_csv_can_be_repeated_from_its_seed)
{
    const char *study = scratch("study"), *single = scratch("single");
    const char *command = "sensorctl simulate configs/paper.json --steps 50";
    struct outcome outcome = run("%s --seed 7 --runs 3 --sweep filter.beta=1,2 --out %s && "
                                 "%s --seed 9 --set filter.beta=2 --out %s",
                                 command, study, command, single);
    assert_status(outcome, 0);
    struct sheet runs = read_sheet(study, "runs.csv");
    ck_assert_uint_eq(runs.rows, 6);
    assert_near(sheet_cell(&runs, 5, "value"), 2, 0);
    assert_near(sheet_cell(&runs, 5, "seed"), 9, 0);
    assert_near(sheet_cell(&runs, 5, "final_max_error"), summary_number(single, "final_max_error"),
                0);
    assert_near(sheet_cell(&runs, 5, "mean_max_error"), mean_worst_error(single, 11, 50), 1e-12);
}
END_TEST

static double eta_max(const struct monte_carlo *job, size_t step)
{
    return job->eta[(step - 1) * columns() + ETA_MAX];
}

/* η_max(500) from an independent numpy model. */
static const struct figure {
    const char *one, *other;
    double expected;
} figures[] = {
    {"filter.rounds=1", NULL, 7.64},
    {"filter.rounds=2", NULL, 7.32},
    {"filter.rounds=3", NULL, 3.02},
    {"filter.rounds=4", NULL, 4.21},
    {"filter.rounds=5", NULL, 2.26},
    {"filter.rounds=4", "filter.beta=5", 7.03},
    {"filter.rounds=4", "filter.beta=2000", 1763},
    {"filter.algorithm=sgcf", NULL, 1227},
};

START_TEST(reproduces_the_figure)
{
    prepare("configs/paper.json", figures[_i].one, figures[_i].other, 500);
    struct monte_carlo job = measure(BLOCK_RUNS, 1, false);
    assert_near(eta_max(&job, 500), figures[_i].expected, 0.005);
    scenario_free(&scenario);
}
END_TEST

START_TEST(reproduces_the_switching_sets)
{
    static const double expected[] = {3.02, 3.10, 13.85, 5.11};
    prepare("configs/paper-switching.json", "filter.rounds=3", NULL, 500);
    struct monte_carlo job = measure(BLOCK_RUNS, 1, false);
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_near(eta_max(&job, 125 * (i + 1)), expected[i], 0.005);
    scenario_free(&scenario);
}
END_TEST

START_TEST(diverges_without_rounds_or_with_half_the_sensors_attacked)
{
    static const char *const causes[] = {"filter.rounds=0",
                                         "attacks=[{\"kind\":\"scale\",\"value\":3,\"count\":15}]"};
    prepare("configs/paper.json", causes[_i], "filter.beta=5", 500);
    struct monte_carlo job = measure(BLOCK_RUNS, 1, false);
    ck_assert_double_gt(eta_max(&job, 500), 100);
    ck_assert_double_gt(eta_max(&job, 500), 1.8 * eta_max(&job, 250));
    scenario_free(&scenario);
}
END_TEST

START_TEST(algorithm_2_finds_all_six_at_once_in_most_runs_and_never_in_the_rest)
{
    enum { MANY = 100 };
    prepare("configs/paper-detection.json", NULL, NULL, 100);
    struct monte_carlo job = measure(MANY, 2, false);
    double sums[2] = {0};
    int complete = 0;
    for (size_t run = 0; run < MANY; run++) {
        complete += job.measures[run].found == 6;
        sums[job.measures[run].found == 6] += job.measures[run].final_max_error;
        assert_near(job.measures[run].steps_to_flag, 0, 0);
        ck_assert_uint_eq(job.measures[run].false_flags, 0);
    }
    ck_assert_msg(complete >= 82 && complete <= 97, "%d of 100 runs find all six", complete);
    assert_near(sums[true] / complete, 0.011, 0.002);
    assert_near(sums[false] / (MANY - complete), 1.9, 0.1);
    scenario_free(&scenario);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, neither_threads_nor_lanes_change_a_bit, 0, COUNT_OF(variants));
    tcase_add_test(tests, a_filter_that_calls_blas_gives_the_same_on_several_cores);
    tcase_add_loop_test(tests, workers_share_the_tasks_and_notice_a_death, 0, 3);
    tcase_add_loop_test(tests, the_measures_are_those_of_single_runs, 0, COUNT_OF(variants));
    tcase_add_test(tests, a_row_of_runs_csv_can_be_repeated_from_its_seed);
    tcase_add_loop_test(tests, reproduces_the_figure, 0, COUNT_OF(figures));
    tcase_add_test(tests, reproduces_the_switching_sets);
    tcase_add_loop_test(tests, diverges_without_rounds_or_with_half_the_sensors_attacked, 0, 2);
    tcase_add_test(tests, algorithm_2_finds_all_six_at_once_in_most_runs_and_never_in_the_rest);
}
