#include "common/simulation/monte_carlo.h"

#include <pthread.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/filter/kernel.h"
#include "common/simulation/batch.h"
#include "common/simulation/budget.h"
#include "common/simulation/simulation.h"

/* Blocks are handed out in order and added to the total in order, whichever thread ran them. */
struct queue {
    struct monte_carlo *job;
    pthread_mutex_t lock;
    pthread_cond_t turn;
    uint64_t handed_out, added;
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

static void *work(void *argument)
{
    struct queue *queue = argument;
    struct monte_carlo *job = queue->job;
    size_t cells = cells_of(job);
    struct block block = {.job = job, .sums = memory_new(cells, sizeof(double))};
    struct simulation simulation;
    bool batched = batch_can_run(job);
    pthread_mutex_lock(&queue->lock); /* Setting a filter up may call BLAS. */
    if (!batched) {
        simulation_init(&simulation, job->scenario, job->design, NULL);
        simulation.oracle = job->oracle;
    }
    while (queue->handed_out < job->runs) {
        block.first_run = queue->handed_out;
        block.runs = MIN_OF(job->runs - block.first_run, BLOCK_RUNS);
        queue->handed_out += block.runs;
        pthread_mutex_unlock(&queue->lock);

        memset(block.sums, 0, cells * sizeof(double));
        if (batched)
            batch_run(&block);
        for (size_t i = 0; !batched && i < block.runs; i++)
            run_one(&block, &simulation, block.first_run + i);

        pthread_mutex_lock(&queue->lock);
        while (queue->added != block.first_run)
            pthread_cond_wait(&queue->turn, &queue->lock);
        for (size_t i = 0; i < cells; i++)
            job->eta[i] += block.sums[i];
        queue->added += block.runs;
        pthread_cond_broadcast(&queue->turn);
    }
    pthread_mutex_unlock(&queue->lock);
    if (!batched)
        simulation_free(&simulation);
    free(block.sums);
    return NULL;
}

/* The serial OpenBLAS shares its work buffers without a lock, so only one thread may call it. */
static size_t usable_threads(const struct monte_carlo *job)
{
    if (filter_steps_use_blas(&job->scenario->model))
        return 1;
    size_t wanted = MIN_OF(job->threads, (job->runs + BLOCK_RUNS - 1) / BLOCK_RUNS);
    return (size_t)fmax(1, fmin((double)wanted, budget_copies(job->scenario)));
}

void monte_carlo_run(struct monte_carlo *job)
{
    job->eta = memory_new(cells_of(job), sizeof(double));
    job->measures = memory_new(job->runs, sizeof *job->measures);
    struct queue queue = {job, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0, 0};
    size_t wanted = usable_threads(job), started = 0;
    pthread_t *threads = memory_new(wanted, sizeof *threads);
    while (started + 1 < wanted && pthread_create(&threads[started], NULL, work, &queue) == 0)
        started++;
    work(&queue);
    while (started)
        pthread_join(threads[--started], NULL);
    free(threads);
    for (size_t i = 0; i < cells_of(job); i++)
        job->eta[i] /= (double)job->runs;
    for (uint64_t run = 0; run < job->runs; run++)
        job->measures[run].mean_max_error /= (double)(job->scenario->plant.steps - job->settle + 1);
}
