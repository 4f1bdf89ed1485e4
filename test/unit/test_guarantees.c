/* What the proofs promise, on random certified systems. A failure names its seed. */
#include <math.h>

#include "common/design/design.h"
#include "common/filter/kernel.h"
#include "common/simulation/simulation.h"
#include "test/support/systems.h"

enum { SEEDS = 40, STEPS = 90, ATTACK_KINDS = ATTACK_STEALTHY + 1 };

/* What a run did. A step number is the first such step, or 0. */
struct history {
    uint64_t above_bound, honest_detected, assumptions_broken;
    uint32_t bounded_steps, degraded_steps, detected;
    bool attacker_flagged, ends_bounded;
    double tightest; /* The largest share of its bound that an error reached, after the start. */
    double final_error;
};

static void note_first(uint64_t *first, bool happened, uint64_t step)
{
    if (happened && !*first)
        *first = step;
}

static void watch_step(struct history *history, const struct simulation *simulation)
{
    const struct scenario *scenario = simulation->scenario;
    const struct step_outcome *outcome = &simulation->outcome;
    bool bounded = true, degraded = false;
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const struct report *report = outcome->reports[i];
        degraded |= !report || report->degraded;
        bounded &= report && !isnan(report->bound);
        if (!report)
            continue;
        for (size_t output = 0; output < scenario->model.sensors[i].outputs; output++) {
            double error;
            kernel_distance(scenario->model.dimension,
                            report->estimates + output * scenario->model.dimension,
                            outcome->truth->state, &error);
            note_first(&history->above_bound, outcome_worse(0, error) > report->bound,
                       outcome->step);
            if (outcome->step > FAULTS_END)
                history->tightest = fmax(history->tightest, error / report->bound);
        }
        bool liar = simulation->source.attacker.ever_attacked[i];
        note_first(&history->honest_detected, report->flagged && !liar, outcome->step);
        history->attacker_flagged |= report->flagged && liar;
        history->detected = report->detected;
    }
    note_first(&history->assumptions_broken, !outcome->truth->assumptions_hold, outcome->step);
    history->bounded_steps += history->ends_bounded = bounded;
    history->degraded_steps += degraded;
    history->final_error = outcome_max_error(outcome, scenario);
}

static struct history play(const struct system *system, int steps)
{
    struct history history = {0};
    struct simulation simulation;
    struct error error;
    simulation_init(&simulation, &system->scenario, &system->design, NULL);
    for (int step = 0; step < steps && simulation_step(&simulation, &error); step++)
        watch_step(&history, &simulation);
    ck_assert_uint_eq(simulation.outcome.step, steps);
    simulation_free(&simulation);
    return history;
}

static struct history play_soundly(const struct system *system, int steps)
{
    struct history history = play(system, steps);
    const char *run =
        text("seed %lu, %s, %s", system->seed, filter_table[system->scenario.model.algorithm]->name,
             attack_names[system->scenario.attacks->kind]);
    ck_assert_msg(!history.assumptions_broken, "%s: the test broke an assumption", run);
    ck_assert_msg(!history.above_bound, "%s: above the bound at step %lu", run,
                  history.above_bound);
    ck_assert_msg(!history.honest_detected, "%s: an honest sensor is detected at step %lu", run,
                  history.honest_detected);
    return history;
}

/* How many systems showed each thing, to tell that the properties were put to the test. */
struct census {
    int always_bounded, resumed, detected, tight, chebyshev, several_outputs, expanding;
};

static struct census take_census(struct recipe recipe)
{
    struct census census = {0};
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        struct system system;
        system_draw(&system, &recipe, seed);
        struct history history = play_soundly(&system, STEPS);
        census.always_bounded += history.bounded_steps == STEPS;
        census.resumed += history.degraded_steps && history.ends_bounded;
        census.detected += history.attacker_flagged;
        census.tight += history.tightest > 0.3;
        census.chebyshev += system.scenario.model.consensus == CONSENSUS_CHEBYSHEV;
        census.several_outputs += system.scenario.model.nodes > system.scenario.model.sensor_count;
        census.expanding += paper_design_of(&system.design)->norm_A > 1;
        scenario_free(&system.scenario);
    }
    ck_assert(census.chebyshev > 0 && census.chebyshev < SEEDS);
    ck_assert(census.several_outputs > 0 && census.expanding > 0);
    if (recipe.algorithm == filter_find("detection") && recipe.attack != ATTACK_STEALTHY)
        ck_assert_int_ge(census.detected, SEEDS / 4);
    else
        ck_assert_int_eq(census.detected, 0);
    return census;
}

START_TEST(algorithm_1_keeps_within_its_bound)
{
    struct census census =
        take_census((struct recipe){.algorithm = filter_find("saturation"), .attack = _i});
    ck_assert_int_eq(census.always_bounded, SEEDS);
    ck_assert_int_gt(census.tight, 0);
}
END_TEST

START_TEST(algorithm_2_keeps_within_its_bound_and_detects_no_honest_sensor)
{
    struct census census =
        take_census((struct recipe){.algorithm = filter_find("detection"), .attack = _i});
    ck_assert_int_ge(census.always_bounded, SEEDS * 9 / 10);
}
END_TEST

START_TEST(both_hold_through_faults_and_the_bound_comes_back)
{
    struct census census = take_census((struct recipe){
        .algorithm = _i % 2 ? filter_find("detection") : filter_find("saturation"),
        .attack = _i / 2,
        .faults = true,
    });
    ck_assert_int_ge(census.resumed, SEEDS * 9 / 10);
}
END_TEST

START_TEST(the_stealthy_attacker_is_never_flagged_yet_pushes_the_estimate)
{
    struct recipe recipe = {.algorithm = filter_find("detection"), .attack = ATTACK_STEALTHY};
    int pushed = 0;
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        struct system system;
        system_draw(&system, &recipe, seed);
        struct history attacked = play_soundly(&system, STEPS);
        system.scenario.attacks->from = STEPS + 1;
        struct history calm = play_soundly(&system, STEPS);
        ck_assert_msg(!attacked.attacker_flagged, "seed %lu: it was flagged", seed);
        pushed += attacked.final_error > 3 * calm.final_error;
        scenario_free(&system.scenario);
    }
    ck_assert_int_ge(pushed, SEEDS * 9 / 10);
}
END_TEST

/* The spectral radius of Theorem 5's G, with τ0 and ϖ replaced by simple upper bounds. */
static double convergence_rate(const struct system *system)
{
    const struct paper_design *design = paper_design_of(&system->design);
    double nodes = system->scenario.model.nodes;
    double honest = nodes - system->scenario.model.max_attacked;
    double a = 2 * design->norm_A * design->contraction,
           b = design->norm_A * design->contraction * sqrt(honest),
           c = design->norm_A * sqrt(honest) / nodes,
           d = design->norm_A * (1 - design->lambda0 / nodes);
    return (a + d + sqrt((a - d) * (a - d) + 4 * b * c)) / 2;
}

START_TEST(without_noise_algorithm_2_converges_and_algorithm_1_does_not)
{
    struct recipe recipe = {
        .algorithm = filter_find("detection"), .attack = ATTACK_BIAS, .ideal = true};
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        struct system system;
        struct model *model = &system.scenario.model;
        system_draw(&system, &recipe, seed);
        while (convergence_rate(&system) >
               1 - paper_design_of(&system.design)->lambda0 / model->nodes / 2) {
            model->rounds++;
            design_complete(paper_design_of(&system.design), model);
        }
        int steps = (int)system.scenario.attacks->from +
                    (int)(log(1e-10 / model->initial_error_bound) / log(convergence_rate(&system)));
        struct history history = play_soundly(&system, steps);
        ck_assert_msg(history.detected == model->max_attacked, "seed %lu: %u detected", seed,
                      history.detected);
        ck_assert_msg(history.final_error < 1e-9, "seed %lu: ends at %g", seed,
                      history.final_error);
        model->algorithm = filter_find("saturation");
        history = play_soundly(&system, steps);
        ck_assert_msg(history.final_error > 1e-6, "seed %lu: Algorithm 1 ends at %g", seed,
                      history.final_error);
        scenario_free(&system.scenario);
    }
}
END_TEST

START_TEST(a_lying_majority_breaks_the_bound_and_the_plant_says_so_first)
{
    struct recipe recipe = {.attack = ATTACK_SCALE, .ideal = true, .majority = true};
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        struct system system;
        system_draw(&system, &recipe, seed);
        struct history history = play(&system, STEPS);
        ck_assert_msg(history.above_bound, "seed %lu: the bound held", seed);
        ck_assert_uint_eq(history.assumptions_broken, system.scenario.attacks->from);
        ck_assert_uint_ge(history.above_bound, history.assumptions_broken);
        scenario_free(&system.scenario);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, algorithm_1_keeps_within_its_bound, 0, ATTACK_KINDS);
    tcase_add_loop_test(tests, algorithm_2_keeps_within_its_bound_and_detects_no_honest_sensor, 0,
                        ATTACK_KINDS);
    tcase_add_loop_test(tests, both_hold_through_faults_and_the_bound_comes_back, 0,
                        2 * ATTACK_KINDS);
    tcase_add_test(tests, the_stealthy_attacker_is_never_flagged_yet_pushes_the_estimate);
    tcase_add_test(tests, without_noise_algorithm_2_converges_and_algorithm_1_does_not);
    tcase_add_test(tests, a_lying_majority_breaks_the_bound_and_the_plant_says_so_first);
}
