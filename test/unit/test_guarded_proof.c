/*
 * The guarded filter's promise, on random systems with the noise at its limits: no bound is wrong,
 * no honest sensor is convicted, and true assumptions are never called false. GUARDED_SEEDS=n runs
 * more systems.
 */
#include <math.h>

#include "common/base/memory.h"
#include "common/guarded/node.h"
#include "test/support/rig.h"

enum { STEPS = 60, SEEDS = 120 };
enum lie { LIE_PUSH, LIE_GROSS, LIE_WILD, LIE_OTHER_WORLD, LIE_RAMP, LIE_FORGERY, LIES };

struct trial {
    struct rig rig;
    uint64_t seed;
    enum lie lie;
    bool liar[RIG_SENSORS];
    uint32_t every[RIG_SENSORS];
    double push, flip, missing, crashing;
    double signs[RIG_STATES + RIG_NODES], other_world[RIG_STATES];
};

struct tally {
    long reports, bounded, convictions;
    double strain;
};

static void draw_dynamics(struct rig *rig)
{
    struct model *model = &rig->model;
    size_t n = model->dimension;
    uint32_t family = rig_below(rig, 6);
    for (size_t i = 0; family && i < n; i++) {
        double *row = model->A + i * n;
        for (size_t j = 0; j < n; j++) {
            if (family == 1) /* A chain of integrators. */
                row[j] += j == i + 1 ? 0.1 : 0;
            else if (family == 2) /* Nilpotent. */
                row[j] = j > i ? rig_between(rig, -1, 1) : 0;
            else if (family == 3) /* Slow, and as often unstable as not. */
                row[j] += rig_between(rig, -0.1, 0.1);
            else if (family == 4) /* Sparse, and often singular. */
                row[j] = rig_chance(rig, 0.5) ? rig_between(rig, -1.1, 1.1) : 0;
            else /* Couplings of every strength. */
                row[j] += rig_between(rig, -0.2, 0.1) * pow(10, -(double)rig_below(rig, 9));
        }
    }
    model->inputs = rig_below(rig, RIG_INPUTS + 1);
    for (size_t e = 0; e < n * model->inputs; e++)
        model->B[e] = rig_chance(rig, 0.7) ? rig_between(rig, -1, 1) : 0;
    model->process_noise_bound = rig_chance(rig, 0.1) ? 0 : pow(10, rig_between(rig, -4, 0));
    if (rig_chance(rig, 0.5)) {
        model->process_noise_bound = NAN;
        model->process_limits = memory_new(n, sizeof(double));
        for (size_t j = 0; j < n; j++)
            model->process_limits[j] = rig_chance(rig, 0.2) ? 0 : pow(10, rig_between(rig, -3, 0));
    }
    double size = rig_chance(rig, 0.2) ? 1e7 : 10;
    model->initial_error_bound = size * sqrt((double)n);
    for (size_t j = 0; j < n; j++)
        rig->state[j] = rig_between(rig, -size, size);
}

static void draw_sensors(struct rig *rig)
{
    struct model *model = &rig->model;
    size_t n = model->dimension;
    uint32_t count = 5 + rig_below(rig, RIG_SENSORS - 5), most_alike = rig_chance(rig, 0.5) ? 1 : 6;
    while (model->sensor_count < count) {
        double rows[2 * RIG_STATES] = {0};
        uint32_t outputs = rig_chance(rig, 0.2) ? 2 : 1, alike = 1 + rig_below(rig, most_alike);
        for (size_t k = 0; k < outputs; k++) {
            for (size_t j = 0; j < n; j++)
                rows[k * n + j] = rig_chance(rig, 0.4) ? rig_between(rig, -2, 2) : 0;
            rows[k * n + rig_below(rig, model->dimension)] = rig_between(rig, 0.5, 2);
        }
        double noise = rig_chance(rig, 0.05) ? 0 : pow(10, rig_between(rig, -2, 0));
        rig_add(rig, MIN_OF(alike, count - model->sensor_count), outputs, rows, noise);
    }
    for (size_t node = 0; node < model->nodes; node++)
        model->offset[node] = rig_chance(rig, 0.3) ? rig_between(rig, -1000, 1000) : 0;
    model->sensors[count - 1].trusted = rig_chance(rig, 0.2);
    if (rig_chance(rig, 0.3))
        rig_add(rig, 1, 1, NULL, 0);
}

static void draw_trial(struct trial *trial, uint64_t seed)
{
    struct rig *rig = &trial->rig;
    *trial = (struct trial){.seed = seed, .lie = seed % LIES};
    rig_draft(rig, 1 + (uint32_t)(seed / LIES % RIG_STATES), (uint32_t)(seed / 7 % 4), seed);
    draw_dynamics(rig);
    draw_sensors(rig);
    for (uint32_t k = 0; k < rig->model.max_attacked_sensors; k++)
        trial->liar[k] = true;
    for (uint32_t i = 0; i < RIG_SENSORS; i++)
        trial->every[i] = rig_chance(rig, 0.1) ? 2 + rig_below(rig, 9) : 1;
    if (rig_chance(rig, 0.4)) {
        rig->loss = rig_between(rig, 0, 0.5);
        rig->model.rounds = 1 + rig_below(rig, 8);
        trial->missing = rig_between(rig, 0, 0.1);
        trial->crashing = rig_between(rig, 0, 0.03);
    }
    /* Without losses the ensemble skips the rounds, and with them the forged records. */
    if (trial->lie == LIE_FORGERY)
        rig->loss += 1e-9;
    trial->push = rig_between(rig, 0, 4);
    trial->flip = pow(10, rig_between(rig, -3, 0));
    for (size_t k = 0; k < COUNT_OF(trial->signs); k++)
        trial->signs[k] = seed % 4 && rig_chance(rig, 0.5) ? -1 : 1;
    for (size_t j = 0; j < RIG_STATES; j++)
        trial->other_world[j] = rig_between(rig, -1, 1) * trial->push;
    rig_start(rig);
}

static double wild_number(struct rig *rig)
{
    static const double numbers[] = {NAN,  INFINITY, -INFINITY, 1e308, -1e308, 1e150, 1e90,
                                     1e30, 1e-300,   0,         -1,    1,      1e-9};
    return numbers[rig_below(rig, COUNT_OF(numbers))];
}

static double lie_about(struct trial *trial, size_t node, double reading)
{
    struct rig *rig = &trial->rig;
    size_t n = rig->model.dimension;
    double noise = rig->model.noise_bound[node];
    switch (trial->lie) {
    case LIE_GROSS:
        return reading + 1000 * trial->push;
    case LIE_WILD:
        return rig_chance(rig, 0.7) ? wild_number(rig) : reading;
    case LIE_RAMP:
        return reading + 0.05 * trial->push * noise * (double)rig->step;
    case LIE_OTHER_WORLD:
        for (size_t j = 0; j < n; j++)
            reading += rig->model.raw_C[node * n + j] * trial->other_world[j];
        return reading;
    default:
        return reading + trial->push * noise;
    }
}

static void move_plant(struct trial *trial)
{
    struct rig *rig = &trial->rig;
    const struct model *model = &rig->model;
    size_t n = model->dimension;
    double noise[RIG_STATES], other[RIG_STATES] = {0};
    for (size_t k = 0; k < COUNT_OF(trial->signs); k++)
        trial->signs[k] *= rig_chance(rig, trial->flip) ? -1 : 1;
    for (size_t j = 0; j < n; j++) {
        noise[j] = trial->signs[j] * (model->process_limits
                                          ? model->process_limits[j]
                                          : model->process_noise_bound / sqrt((double)n));
        for (size_t k = 0; k < n; k++)
            other[j] += model->A[j * n + k] * trial->other_world[k];
    }
    memcpy(trial->other_world, other, sizeof other);
    for (size_t k = 0; k < RIG_INPUTS; k++)
        rig->inputs[k] = rig->step ? rig_between(rig, -5, 5) : 0;
    rig_move(rig, noise);
    for (size_t node = 0; node < model->nodes; node++) {
        uint32_t owner = model->owner[node];
        rig->readings[node] += trial->signs[RIG_STATES + node] * model->noise_bound[node];
        if (trial->liar[owner])
            rig->readings[node] = lie_about(trial, node, rig->readings[node]);
        if (rig->step % trial->every[owner] || rig_chance(rig, trial->missing))
            rig->readings[node] = rig_chance(rig, 0.5) ? NAN : INFINITY;
    }
}

/* A liar's daemon tells one sensor a story of its own, before the true record can arrive. */
static void forge_record(struct trial *trial, uint32_t liar, uint32_t victim)
{
    struct rig *rig = &trial->rig;
    const struct guarded_node *node = rig->ensemble.estimators[liar].state;
    const struct record_format *format = &node->relay.formats[liar];
    double numbers[PARTS + 2 + RIG_STATES];
    uint8_t bytes[RECORD_HEAD + sizeof numbers];
    for (size_t k = 0; k < format->numbers; k++) {
        numbers[k] = node->numbers[k] + rig_between(rig, -1, 1) * trial->push;
        if (rig_chance(rig, 0.25))
            numbers[k] = k < PARTS && rig_chance(rig, 0.5) ? 0 : wild_number(rig);
    }
    uint64_t steps[] = {rig->step, rig->step, rig->step + 1, rig->step + 9, UINT64_MAX, 1};
    record_write(bytes, format, steps[rig_below(rig, COUNT_OF(steps))], numbers, 0);
    if (!estimator_read_frame(&rig->ensemble.estimators[victim], 0, bytes, record_size(format)))
        ck_abort_msg("a forged record of the right length was called malformed");
}

static void run_step(struct trial *trial)
{
    struct rig *rig = &trial->rig;
    struct ensemble *ensemble = &rig->ensemble;
    static const double no_inputs[RIG_INPUTS] = {NAN, 1e308};
    move_plant(trial);
    for (uint32_t i = 0; i < rig->model.sensor_count; i++) {
        if (rig_chance(rig, ensemble->running[i] ? trial->crashing : 0.2)) {
            ensemble->running[i] ^= true;
            if (rig_chance(rig, 0.5))
                estimator_reset(&ensemble->estimators[i], (double[RIG_STATES]){0});
            ensemble_reconnect(ensemble, i);
        }
        if (ensemble->running[i])
            estimator_begin(&ensemble->estimators[i], rig->step,
                            rig->readings + rig->model.sensors[i].first_node,
                            rig_chance(rig, trial->missing / 3) ? no_inputs : rig->inputs);
    }
    for (uint32_t i = 0; trial->lie == LIE_FORGERY && trial->liar[i]; i++)
        for (uint32_t victim = 0; victim < rig->model.sensor_count; victim++)
            forge_record(trial, i, victim);
    ensemble_finish_step(ensemble);
}

static void judge(const struct trial *trial, uint32_t sensor, struct tally *tally)
{
    const struct report *report = rig_report(&trial->rig, sensor);
    double strain = rig_strain(&trial->rig, sensor);
    const char *fault = strain > 1 ? "a bound is wrong" : NULL;
    if (report->standing == STANDING_REFUTED)
        fault = "true assumptions are called false";
    for (uint32_t k = 0; k < report->conviction_count; k++)
        if (!trial->liar[report->convictions[k] - 1])
            fault = "an honest sensor is convicted";
    if (fault)
        ck_abort_msg("seed %lu, step %lu, sensor %u: %s (error/bound %g)",
                     (unsigned long)trial->seed, (unsigned long)trial->rig.step, sensor + 1, fault,
                     strain);
    tally->reports++;
    tally->bounded += !isnan(report->bound);
    tally->convictions += report->conviction_count > 0;
    tally->strain = fmax(tally->strain, strain);
}

static uint64_t setting(const char *name, uint64_t fallback)
{
    const char *value = getenv(name);
    return value ? strtoull(value, NULL, 10) : fallback;
}

START_TEST(nothing_false_is_ever_proven)
{
    struct tally tally = {0};
    for (uint64_t seed = setting("GUARDED_FIRST", 0); seed < setting("GUARDED_SEEDS", SEEDS);
         seed++) {
        struct trial trial;
        draw_trial(&trial, seed);
        while (trial.rig.step < STEPS) {
            run_step(&trial);
            for (uint32_t i = 0; i < trial.rig.model.sensor_count; i++)
                if (trial.rig.ensemble.running[i] && !trial.liar[i])
                    judge(&trial, i, &tally);
        }
        rig_free(&trial.rig);
    }
    printf("%ld reports, %ld with a bound, %ld with a conviction; error/bound at most %.9f\n",
           tally.reports, tally.bounded, tally.convictions, tally.strain);
    /* A filter that proved nothing would pass the rest. */
    ck_assert_int_gt(tally.bounded, tally.reports * 3 / 4);
    ck_assert_int_gt(tally.convictions, tally.reports / 10);
    ck_assert_double_gt(tally.strain, 0.999);
}
END_TEST

/* One sensor of a random walk has the least slack, so its misses are the easiest to count. */
START_TEST(gaussian_bounds_miss_no_more_often_than_the_risk)
{
    enum { RUN = 10000 };
    static const struct {
        uint32_t dimension, sensors, liars;
        bool gaussian_process, gaussian_readings;
    } cases[] = {{1, 1, 0, true, true},
                 {2, 1, 0, true, true},
                 {2, 5, 1, true, true},
                 {2, 3, 0, false, true},
                 {2, 3, 0, true, false}};
    struct rig rig;
    uint32_t n = cases[_i].dimension;
    rig_draft(&rig, n, cases[_i].liars, 5);
    rig.model.risk = 0.2;
    rig.model.process_noise_bound = 0.5;
    if (n == 2)
        rig.model.A[1] = 0.1;
    if (cases[_i].gaussian_process) {
        rig.model.process_noise_bound = NAN;
        rig.model.Q = memory_new(4, sizeof(double));
        rig.model.Q[0] = rig.model.Q[3] = 0.25;
    }
    rig_add(&rig, cases[_i].sensors, 1, (double[]){1, 0}, 2);
    for (uint32_t i = 0; cases[_i].gaussian_readings && i < cases[_i].sensors; i++)
        rig.model.sensors[i].R = memory_copy(&(double){4}, 1, sizeof(double));
    rig.model.rounds = 2;
    rig_start(&rig);
    int misses = 0, bounded = 0;
    while (rig.step < RUN) {
        double noise[2] = {0.35, rig_chance(&rig, 0.5) ? 0.35 : -0.35};
        for (size_t j = 0; cases[_i].gaussian_process && j < n; j++)
            noise[j] = 0.5 * rig_gaussian(&rig);
        rig_move(&rig, noise);
        for (uint32_t i = 0; i < cases[_i].sensors; i++)
            rig.readings[i] += cases[_i].gaussian_readings ? 2 * rig_gaussian(&rig) : 2;
        rig.readings[0] += cases[_i].liars * 3;
        rig_step(&rig);
        const struct report *report = rig_report(&rig, 0);
        bool wronged = report->conviction_count && (!cases[_i].liars || !report->convicted);
        misses += rig_strain(&rig, 0) > 1 || report->standing == STANDING_REFUTED || wronged;
        bounded += !isnan(report->bound);
    }
    printf("risk %g: %d misses in %d steps\n", rig.model.risk, misses, RUN);
    ck_assert_int_le(misses, rig.model.risk * RUN);
    if (cases[_i].sensors == 1)
        ck_assert_int_gt(misses, RUN / 100);
    ck_assert_int_gt(bounded, RUN * 8 / 10);
    rig_free(&rig);
}
END_TEST

void add_tests(TCase *tests)
{
    if (getenv("GUARDED_SEEDS"))
        tcase_set_timeout(tests, 3600);
    tcase_add_test(tests, nothing_false_is_ever_proven);
    tcase_add_loop_test(tests, gaussian_bounds_miss_no_more_often_than_the_risk, 0, 5);
}
