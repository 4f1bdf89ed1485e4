/* A block of runs at once, one in each lane of the filter's and the plant's kernels. */
#include "common/simulation/batch.h"

#define KERNEL_LANES BLOCK_RUNS

#include <string.h>

#include "common/base/memory.h"
#include "common/core/widest.h"
#include "common/paper/paper.h"
#include "common/plant/dynamics.h"
#include "common/plant/source.h"
#include "common/step/outcome.h"

/* Rounds take turns in three sets of estimates, as Chebyshev consensus looks two rounds back. */
enum { GENERATIONS = 3, CACHE_LINE = 64 };

struct batch {
    const struct block *block;
    uint64_t seeds[KERNEL_LANES];
    struct attacker attackers[KERNEL_LANES];
    double *states[2], *readings;
    double *estimates[GENERATIONS];
    const double **neighbours[GENERATIONS]; /* Per entry of graph.adjacent. */
    unsigned current;
};

static bool has_offsets(const struct model *model)
{
    for (uint32_t node = 0; node < model->nodes; node++)
        if (model->offset[node] != 0)
            return true;
    return false;
}

bool batch_can_run(const struct monte_carlo *job)
{
    const struct scenario *scenario = job->scenario;
    return !job->one_by_one && !job->oracle && !scenario->model.inputs &&
           !isnan(paper_fixed_limit(&scenario->model)) && !has_offsets(&scenario->model) &&
           scenario->model.dimension < KERNEL_BLAS_DIMENSION && !scenario->fault_count &&
           scenario->model.nodes == scenario->model.sensor_count && !attacker_needs_spy(scenario) &&
           !scenario_has_rogues(scenario);
}

KERNEL void step_filters(struct batch *batch, size_t n)
{
    const struct scenario *scenario = batch->block->job->scenario;
    const struct paper_design *design = paper_design_of(batch->block->job->design);
    const struct model *model = &scenario->model;
    const uint32_t *start = scenario->model.graph.start;
    size_t size = n * KERNEL_LANES, nodes = model->nodes;
    double limit = paper_fixed_limit(model), omega = 1;
    for (uint32_t round = 0; round <= model->rounds; round++) {
        const double *last = batch->estimates[batch->current];
        const double *const *neighbours = batch->neighbours[batch->current];
        const double *older = batch->estimates[(batch->current + 2) % GENERATIONS];
        batch->current = (batch->current + 1) % GENERATIONS;
        double *next = batch->estimates[batch->current];
        for (size_t node = 0; round == 0 && node < nodes; node++) {
            double innovation[KERNEL_LANES], *x = next + node * size;
            kernel_predict(n, model->A, last + node * size, x);
            kernel_innovation(n, scenario->model.C + node * n, scenario->model.norm_C[node], x,
                              batch->readings + node * KERNEL_LANES, innovation);
            kernel_correct(n, scenario->model.C + node * n, innovation, limit, x);
        }
        for (size_t node = 0; round > 0 && node < nodes; node++)
            kernel_mix(n, design->alpha, last + node * size, neighbours + start[node],
                       start[node + 1] - start[node], next + node * size);
        if (round > 1 && model->consensus == CONSENSUS_CHEBYSHEV) {
            omega = kernel_omega(design->gamma, round, omega);
            kernel_accelerate(n * nodes, omega, older, next);
        }
    }
}

KERNEL double add_runs(const double *values, size_t runs)
{
    double sum = 0;
    for (size_t lane = 0; lane < runs; lane++)
        sum += values[lane];
    return sum;
}

KERNEL void measure(struct batch *batch, size_t n, uint64_t step, const double *state)
{
    const struct block *block = batch->block;
    size_t sensors = block->job->scenario->model.sensor_count;
    double *row = block->sums + (step - 1) * (ETA_SENSORS + sensors);
    double worst[ETA_SENSORS][KERNEL_LANES] = {0};
    double *errors = batch->readings; /* They have been used. */
    for (size_t i = 0; i < sensors; i++) {
        double *error = errors + i * KERNEL_LANES;
        kernel_distance(n, batch->estimates[batch->current] + i * n * KERNEL_LANES, state, error);
        for (size_t lane = 0; lane < KERNEL_LANES; lane++)
            error[lane] = outcome_worse(0, error[lane]);
        row[ETA_SENSORS + i] = add_runs(error, block->runs);
    }
    for (size_t lane = 0; lane < block->runs; lane++) {
        const struct attacker *attacker = &batch->attackers[lane];
        double forged = 0, honest = 0;
        for (size_t i = 0; i < sensors; i++) {
            double error = errors[i * KERNEL_LANES + lane];
            if (attacker->attacked[i])
                forged = MAX_OF(forged, error);
            else
                honest = MAX_OF(honest, error);
        }
        worst[ETA_ATTACKED][lane] = forged;
        worst[ETA_ATTACK_FREE][lane] = honest;
        struct run_measures *run = &block->job->measures[block->first_run + lane];
        run->final_max_error = worst[ETA_MAX][lane] = MAX_OF(forged, honest);
        run->mean_max_error += step >= block->job->settle ? run->final_max_error : 0;
        run->honest_rows += sensors - attacker->count;
        run->attacked = attacker->ever_count;
    }
    for (int column = 0; column < ETA_SENSORS; column++)
        row[column] = add_runs(worst[column], block->runs);
}

KERNEL void run_steps(struct batch *batch, size_t n)
{
    const struct scenario *scenario = batch->block->job->scenario;
    for (uint64_t step = 1; step <= scenario->plant.steps; step++) {
        double *state = batch->states[step % 2];
        dynamics_step(scenario, n, batch->seeds, step, batch->states[(step - 1) % 2], NULL, state,
                      batch->readings);
        for (size_t lane = 0; lane < batch->block->runs; lane++)
            attacker_step(&batch->attackers[lane], step, batch->readings + lane, KERNEL_LANES);
        step_filters(batch, n);
        measure(batch, n, step, state);
    }
}

WIDEST void run_widest(struct batch *batch)
{
    /* The commonest dimension gets its loops unrolled. */
    size_t n = batch->block->job->scenario->model.dimension;
    if (n == 2)
        run_steps(batch, 2);
    else
        run_steps(batch, n);
}

static void start_lane(struct batch *batch, size_t lane)
{
    const struct scenario *scenario = batch->block->job->scenario;
    size_t n = scenario->model.dimension;
    double estimate[KERNEL_BLAS_DIMENSION];
    batch->seeds[lane] = scenario->plant.seed + batch->block->first_run + lane;
    attacker_init(&batch->attackers[lane], scenario);
    attacker_reset(&batch->attackers[lane], batch->seeds[lane]);
    scenario_initial_estimate(scenario, batch->seeds[lane], estimate);
    for (size_t j = 0; j < n; j++) {
        batch->states[0][j * KERNEL_LANES + lane] = scenario->plant.initial_state[j];
        for (size_t node = 0; node < scenario->model.nodes; node++)
            batch->estimates[0][(node * n + j) * KERNEL_LANES + lane] = estimate[j];
    }
}

void batch_run(const struct block *block)
{
    const struct scenario *scenario = block->job->scenario;
    size_t nodes = scenario->model.nodes, size = (size_t)scenario->model.dimension * KERNEL_LANES;
    size_t arcs = scenario->model.graph.start[nodes];
    double *numbers = memory_new(
        (2 + GENERATIONS * nodes) * size + nodes * KERNEL_LANES + CACHE_LINE, sizeof(double));
    const double **pointers = memory_new(GENERATIONS * arcs, sizeof *pointers);
    double *aligned = numbers + -(uintptr_t)numbers % CACHE_LINE / sizeof(double);
    struct batch batch = {
        .block = block, .states = {aligned, aligned + size}, .readings = aligned + 2 * size};
    for (size_t set = 0; set < GENERATIONS; set++) {
        batch.estimates[set] = batch.readings + nodes * KERNEL_LANES + set * nodes * size;
        batch.neighbours[set] = pointers + set * arcs;
        for (size_t arc = 0; arc < arcs; arc++)
            batch.neighbours[set][arc] =
                batch.estimates[set] + scenario->model.graph.adjacent[arc] * size;
    }
    for (size_t lane = 0; lane < KERNEL_LANES; lane++)
        start_lane(&batch, lane);
    run_widest(&batch);
    for (size_t lane = 0; lane < KERNEL_LANES; lane++)
        attacker_free(&batch.attackers[lane]);
    free(numbers);
    free(pointers);
}
