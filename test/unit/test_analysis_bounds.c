/* The closed forms against the recursions they stand for, and tuning against a grid. */
#include <math.h>

#include "common/analysis/tuning.h"
#include "common/core/random.h"
#include "common/design/bounds.h"
#include "common/design/design.h"
#include "common/design/proof.h"
#include "test/support/harness.h"

static double between(struct random *random, double low, double high)
{
    return random_between(random_next(random), low, high);
}

static void draw(uint64_t seed, struct paper_design *design, struct model *model)
{
    struct random random = {.key = seed};
    *model = (struct model){.nodes = 30, .consensus = seed % 2};
    model->max_attacked = (uint32_t)between(&random, 0, 6);
    model->rounds = (uint32_t)between(&random, 5, 60);
    model->beta = exp(between(&random, -1, 4.5));
    model->process_noise_bound = between(&random, 0, 0.1);
    model->sensor_noise_bound = between(&random, 0, 0.5);
    model->initial_error_bound = between(&random, 5, 60);
    *design = (struct paper_design){.gamma = between(&random, 0.3, 0.95)};
    design->norm_A = seed % 5 ? between(&random, 0.8, 1.15) : 1;
    design->lambda0 = between(&random, 2, 20);
    design_complete(design, model);
}

static double follow(const struct paper_design *design, const struct model *model,
                     uint32_t detected)
{
    struct proof proof = {model->initial_error_bound, 0};
    for (double last = INFINITY; last - proof.radius > 1e-14;) {
        last = proof.radius;
        proof_advance(&proof, design, model, detected);
    }
    return proof.radius + design->p0;
}

START_TEST(limits_are_where_the_recursions_settle)
{
    int saturated = 0, unsaturated = 0, tighter = 0;
    for (int seed = 0; seed < 1000; seed++) {
        struct paper_design design;
        struct model model;
        draw(seed, &design, &model);
        double limit = bounds_limit(&design, &model, 0);
        ck_assert(isnan(limit) == !design.certified);
        for (uint32_t detected = 0; design.certified && detected <= model.max_attacked;
             detected++) {
            double bound = bounds_limit(&design, &model, detected);
            double paper = bounds_paper_limit(&design, &model, detected);
            ck_assert_msg(is_near(bound, follow(&design, &model, detected), 1e-8), "seed %d", seed);
            ck_assert_msg(bound <= paper + 1e-9 && paper <= limit, "seed %d", seed);
            tighter += bound < 0.9 * paper;
        }
        if (!design.certified)
            continue;
        ck_assert(limit <= bounds_uniform(&design, &model) + 1e-9);
        ck_assert(limit <= bounds_resilience(&design, &model) + 1e-9);
        /* With the loosest ϖ, Theorem 3 gives Theorem 1's limit, or does not apply. */
        double third = bounds_unsaturated_limit(&design, &model,
                                                design.norm_A * (1 - design.lambda0 / model.nodes));
        ck_assert(isnan(third) == (bounds_unsaturated_from(&design, &model) == BOUNDS_NEVER));
        ck_assert(isnan(third) || is_near(third, limit, 1e-9));
        saturated += isnan(third);
        unsaturated += !isnan(third);
    }
    ck_assert(saturated > 50 && unsaturated > 50 && tighter > 10);
}
END_TEST

START_TEST(the_steady_radius_is_the_least_initial_error_that_certifies)
{
    int without = 0;
    for (int seed = 0; seed < 1000; seed++) {
        struct paper_design design;
        struct model model;
        draw(seed, &design, &model);
        double radius = bounds_steady_radius(&design, &model, 0);
        if (isfinite(radius)) {
            ck_assert_msg(proof_contracts(&design, &model, radius * (1 + 1e-7)) &&
                              !proof_contracts(&design, &model, radius * (1 - 1e-7)),
                          "seed %d", seed);
            continue;
        }
        bool any = false;
        for (int i = 0; i < 400; i++)
            any |= proof_contracts(&design, &model, 0.01 * pow(1.05, i));
        ck_assert_msg(!any, "seed %d", seed);
        without++;
    }
    ck_assert(without > 100 && without < 900);
}
END_TEST

START_TEST(the_schur_radius_is_that_of_the_matrix)
{
    struct paper_design design = {.norm_A = 1.5, .contraction = 0.1};
    struct model model = {.nodes = 20, .max_attacked = 4};
    /* G = (0.3, 0.6; 0.2, 0.7) has trace 1 and determinant 0.09. */
    assert_near(bounds_schur_radius(&design, &model, 0.7, 0.2), 0.9, 1e-12);
}
END_TEST

static double best_on_a_grid(struct paper_design design, struct model model, uint32_t rounds)
{
    double best = INFINITY;
    model.rounds = rounds;
    for (int i = 0; i < 2000; i++) {
        model.beta = 0.01 * pow(1.006, i);
        design_complete(&design, &model);
        best = fmin(best, bounds_limit(&design, &model, 0));
    }
    return best;
}

START_TEST(no_grid_point_beats_the_tuning)
{
    int found = 0;
    for (int seed = 0; seed < 200; seed++) {
        struct paper_design design;
        struct model model;
        draw(seed, &design, &model);
        struct tuning within = tuning_within(&design, &model, model.rounds);
        struct tuning least = tuning_least_rounds(&design, &model);
        ck_assert_msg(within.bound <= best_on_a_grid(design, model, model.rounds) * 1.0011,
                      "seed %d", seed);
        ck_assert(within.found == (least.found && least.rounds <= model.rounds));
        if (!least.found)
            continue;
        ck_assert_msg(least.rounds == 0 || isinf(best_on_a_grid(design, model, least.rounds - 1)),
                      "seed %d", seed);
        model.rounds = least.rounds;
        model.beta = least.beta;
        design_complete(&design, &model);
        ck_assert(design.certified && bounds_limit(&design, &model, 0) == least.bound);
        ck_assert_uint_eq(tuning_keep_beta(&design, &model).rounds, least.rounds);
        found++;
    }
    ck_assert(found > 100 && found < 200);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, limits_are_where_the_recursions_settle);
    tcase_add_test(tests, the_steady_radius_is_the_least_initial_error_that_certifies);
    tcase_add_test(tests, the_schur_radius_is_that_of_the_matrix);
    tcase_add_test(tests, no_grid_point_beats_the_tuning);
}
