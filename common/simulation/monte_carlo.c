#include "common/simulation/monte_carlo.h"

#include <string.h>

#include "common/base/memory.h"
#include "common/filter/kernel.h"
#include "common/simulation/batch.h"
#include "common/simulation/budget.h"
#include "common/simulation/simulation.h"
#include "common/simulation/workers.h"

/*
 * A task is a block of runs if they can share vector instructions, and otherwise one run. Either
 * way the runs of a block are added up in order, and then the blocks, whoever ran them.
 */
struct worker {
    struct monte_carlo job; /* Its `eta` and `measures` are shared with the other workers. */
    double *block_sums;     /* So is this, where single runs wait for the rest of their block. */
    struct block task;
    struct simulation simulation; /* For single runs. */
};

/* `attacked_since` holds, per sensor, its first attacked step: 0 before, STEP_NEVER once found. */
static void measure_flag(struct run_measures *run, uint64_t step, bool attacked, bool flagged,
                         uint64_t *attacked_since)
{
    if (!attacked) {
        run->honest_rows++;
        run->false_flags += flagged;
        return;
    }
    if (!*attacked_since)
        *attacked_since = step;
    if (flagged && *attacked_since != STEP_NEVER) {
        run->found++;
        run->steps_to_flag += (double)(step - *attacked_since);
        *attacked_since = STEP_NEVER;
    }
}

static void run_one(const struct block *block, struct simulation *simulation, uint64_t index)
{
    const struct scenario *scenario = block->job->scenario;
    const struct truth *truth = &simulation->source.truth;
    struct run_measures *run = &block->job->measures[index];
    uint64_t *attacked_since = memory_new(scenario->model.sensor_count, sizeof *attacked_since);
    struct error never;
    simulation_reset(simulation, scenario->plant.seed + index);
    for (uint64_t step = 1; step <= scenario->plant.steps; step++) {
        double *row = block->sums + (step - 1) * (ETA_SENSORS + scenario->model.sensor_count);
        double worst[ETA_SENSORS] = {0}, error;
        simulation_step(simulation, &never);
        for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
            const struct report *report = simulation->outcome.reports[i];
            if (!report) {
                row[ETA_SENSORS + i] = NAN;
                continue;
            }
            kernel_distance(scenario->model.dimension, report->estimates, truth->state, &error);
            row[ETA_SENSORS + i] += outcome_worse(0, error);
            int group = truth->attacked[i] ? ETA_ATTACKED : ETA_ATTACK_FREE;
            if (!scenario_is_rogue(scenario, i, step))
                worst[group] = outcome_worse(worst[group], error);
            measure_flag(run, step, truth->attacked[i], report->flagged, &attacked_since[i]);
        }
        run->final_max_error = worst[ETA_MAX] = fmax(worst[ETA_ATTACKED], worst[ETA_ATTACK_FREE]);
        run->mean_max_error += step >= block->job->settle ? run->final_max_error : 0;
        for (int column = 0; column < ETA_SENSORS; column++)
            row[column] += worst[column];
    }
    run->attacked = simulation->source.attacker.ever_count;
    free(attacked_since);
}

static size_t cells_of(const struct monte_carlo *job)
{
    return job->scenario->plant.steps * (ETA_SENSORS + job->scenario->model.sensor_count);
}

static void run_block(void *context, uint64_t index)
{
    struct worker *worker = context;
    worker->task.first_run = index * BLOCK_RUNS;
    worker->task.runs = MIN_OF(worker->job.runs - worker->task.first_run, BLOCK_RUNS);
    batch_run(&worker->task);
}

static void run_single(void *context, uint64_t index)
{
    struct worker *worker = context;
    run_one(&worker->task, &worker->simulation, index);
}

/* Adds the sums to others, and leaves zeros. */
static void pour(double *restrict to, double *restrict from, size_t cells)
{
    for (size_t i = 0; i < cells; i++)
        to[i] += from[i];
    memset(from, 0, cells * sizeof *from);
}

static void collect_block(void *context, uint64_t index)
{
    (void)index;
    struct worker *worker = context;
    pour(worker->job.eta, worker->task.sums, cells_of(&worker->job));
}

static void collect_single(void *context, uint64_t index)
{
    struct worker *worker = context;
    pour(worker->block_sums, worker->task.sums, cells_of(&worker->job));
    if ((index + 1) % BLOCK_RUNS == 0 || index + 1 == worker->job.runs)
        pour(worker->job.eta, worker->block_sums, cells_of(&worker->job));
}

static bool run_tasks(struct worker *worker)
{
    const struct monte_carlo *job = &worker->job;
    size_t workers = (size_t)fmax(1, fmin(job->threads, budget_copies(job->scenario)));
    if (batch_can_run(job)) {
        uint64_t blocks = (job->runs + BLOCK_RUNS - 1) / BLOCK_RUNS;
        return workers_run(&(struct tasks){blocks, run_block, collect_block, worker}, workers);
    }
    worker->block_sums = workers_share(cells_of(job) * sizeof(double));
    simulation_init(&worker->simulation, job->scenario, job->design, NULL);
    worker->simulation.oracle = job->oracle;
    bool whole =
        workers_run(&(struct tasks){job->runs, run_single, collect_single, worker}, workers);
    simulation_free(&worker->simulation);
    workers_unshare(worker->block_sums, cells_of(job) * sizeof(double));
    return whole;
}

bool monte_carlo_run(struct monte_carlo *job)
{
    size_t cells = cells_of(job);
    struct worker worker = {.job = *job};
    worker.job.eta = workers_share(cells * sizeof *job->eta);
    worker.job.measures = workers_share(job->runs * sizeof *job->measures);
    worker.task = (struct block){.job = &worker.job, .sums = memory_new(cells, sizeof(double))};
    bool whole = run_tasks(&worker);

    job->eta = worker.task.sums;
    job->measures = memory_copy(worker.job.measures, job->runs, sizeof *job->measures);
    for (size_t i = 0; i < cells; i++)
        job->eta[i] = worker.job.eta[i] / (double)job->runs;
    for (uint64_t run = 0; run < job->runs; run++)
        job->measures[run].mean_max_error /= (double)(job->scenario->plant.steps - job->settle + 1);
    workers_unshare(worker.job.eta, cells * sizeof *job->eta);
    workers_unshare(worker.job.measures, job->runs * sizeof *job->measures);
    return whole;
}
