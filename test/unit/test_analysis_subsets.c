/* What ranges over subsets of sensors, against trying every subset, on seeded random systems. */
#include <math.h>

#include "common/analysis/gains.h"
#include "common/analysis/observability.h"
#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/design/coverage_search.h"
#include "common/design/dense.h"
#include "test/support/harness.h"

enum { MAX_NODES = 12, MAX_N = 4, SEEDS = 150 };

struct system {
    uint32_t nodes, n, attacked;
    double A[MAX_N * MAX_N], C[MAX_NODES * MAX_N];
};

static uint32_t below(struct random *random, uint32_t limit)
{
    return (uint32_t)(random_next(random) % limit);
}

/* Whole entries give repeated, opposite and dependent rows; the others are in general position. */
static void draw_rows(struct random *random, double *C, size_t nodes, uint32_t n, bool whole)
{
    for (size_t i = 0; i < nodes; i++) {
        double *row = C + i * n, length = 0;
        while (length == 0) {
            for (uint32_t j = 0; j < n; j++)
                row[j] =
                    whole ? below(random, 3) - 1.0 : random_between(random_next(random), -1, 1);
            length = sqrt(dense_dot(row, row, n));
        }
        for (uint32_t j = 0; j < n; j++)
            row[j] /= length;
    }
}

static struct system draw(uint64_t seed)
{
    struct random random = {.key = seed};
    struct system system = {.nodes = 2 + below(&random, MAX_NODES - 1)};
    system.n = 1 + below(&random, MAX_N);
    system.attacked = below(&random, seed % 3 ? system.nodes / 2 : system.nodes);
    draw_rows(&random, system.C, system.nodes, system.n, seed % 2);
    /* Triangular and sparse, so that eigenvalues repeat, with and without Jordan blocks. */
    for (uint32_t i = 0; i < system.n; i++)
        for (uint32_t j = 0; j < system.n; j++)
            system.A[i * system.n + j] = seed % 5 == 0 ? random_unit(random_next(&random)) - 0.5
                                         : i == j      ? 1 - 2.0 * (below(&random, 4) == 0)
                                                       : j > i && below(&random, 3) == 0;
    return system;
}

static void gram_of(const double *C, uint32_t nodes, size_t n, uint32_t lost, double *gram)
{
    for (size_t k = 0; k < n * n; k++) {
        gram[k] = 0;
        for (size_t i = 0; i < nodes; i++)
            gram[k] += lost >> i & 1 ? 0 : C[i * n + k / n] * C[i * n + k % n];
    }
}

static double least_eigenvalue(double *matrix, uint32_t n)
{
    double values[MAX_N];
    dense_eigen(matrix, n, values, false);
    return values[0];
}

static void multiply(const double *a, const double *b, size_t rows, size_t n, double *product)
{
    for (size_t k = 0; k < rows * n; k++) {
        product[k] = 0;
        for (size_t j = 0; j < n; j++)
            product[k] += a[k / n * n + j] * b[j * n + k % n];
    }
}

/* Of the n × Nn matrix [C_iᵀC_i·A]/N, as the paper writes it, through its Gram matrix. */
static double tau_of(const struct system *system, uint32_t lost)
{
    size_t n = system->n;
    double sum[MAX_N * MAX_N] = {0}, outer[MAX_N * MAX_N], block[MAX_N * MAX_N];
    for (uint32_t i = 0; i < system->nodes; i++) {
        gram_of(system->C + i * n, 1, n, lost >> i, outer);
        multiply(outer, system->A, n, n, block);
        for (size_t row = 0; row < n; row++)
            for (size_t column = 0; column < n; column++)
                sum[row * n + column] += dense_dot(block + row * n, block + column * n, n);
    }
    return sqrt(dense_norm(sum, n)) / system->nodes;
}

struct truth {
    double lambda0, varpi, tau0;
};

static struct truth try_every_subset(const struct system *system)
{
    struct truth truth = {INFINITY, 0, 0};
    uint32_t n = system->n;
    for (uint32_t lost = 0; lost < 1U << system->nodes; lost++) {
        if ((uint32_t)__builtin_popcount(lost) != system->attacked)
            continue;
        double gram[MAX_N * MAX_N], product[MAX_N * MAX_N] = {0};
        gram_of(system->C, system->nodes, n, lost, gram);
        multiply(gram, system->A, n, n, product);
        for (uint32_t k = 0; k < n * n; k++)
            product[k] = system->A[k] - product[k] / system->nodes;
        truth.varpi = fmax(truth.varpi, dense_norm(product, n));
        truth.tau0 = fmax(truth.tau0, tau_of(system, lost));
        truth.lambda0 = fmin(truth.lambda0, least_eigenvalue(gram, n));
    }
    return truth;
}

START_TEST(exact_values_are_exact_and_bounds_are_safe)
{
    int bounded = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        struct system system = draw(seed);
        struct truth truth = try_every_subset(&system);
        struct model model = {system.n, system.nodes, system.attacked, .A = system.A};
        struct rows rows;
        rows_init(&rows, system.C, system.nodes, system.n);
        const double budgets[] = {0, 5e3, 1e5, COVERAGE_FULL};
        for (size_t i = 0; i < COUNT_OF(budgets); i++) {
            struct coverage coverage;
            coverage_compute(&coverage, &rows, system.attacked, budgets[i]);
            struct paper_design design = {.norm_A = dense_norm(system.A, system.n),
                                          .lambda0 = coverage.lambda0};
            struct gains gains = gains_compute(&rows, &model, &design, budgets[i]);
            ck_assert_msg(coverage.lambda0 <= truth.lambda0 + 1e-12 &&
                              coverage.reached >= truth.lambda0 - 1e-12 &&
                              gains.varpi >= truth.varpi - 1e-12 &&
                              gains.tau0 >= truth.tau0 - 1e-12,
                          "seed %d, budget %g: unsafe", seed, budgets[i]);
            ck_assert_msg((!coverage.exact || is_near(coverage.lambda0, truth.lambda0, 1e-9)) &&
                              (!gains.exact || (is_near(gains.varpi, truth.varpi, 1e-9) &&
                                                is_near(gains.tau0, truth.tau0, 1e-7))),
                          "seed %d, budget %g: not exact", seed, budgets[i]);
            ck_assert(budgets[i] < COVERAGE_FULL || (coverage.exact && gains.exact));
            bounded += !coverage.exact && !gains.exact;
            coverage_free(&coverage);
        }
        rows_free(&rows);
    }
    ck_assert_int_gt(bounded, SEEDS / 4);
}
END_TEST

/* Small systems never reach these two through coverage_compute(), so they are called directly. */
START_TEST(the_sphere_search_and_the_overlap_bound_are_safe)
{
    int closed = 0, useful = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        struct system system = draw(seed);
        double truth = try_every_subset(&system).lambda0;
        double matrix[MAX_N * MAX_N], values[MAX_N], direction[MAX_N], seen[MAX_NODES];
        uint32_t removed[MAX_NODES], worst[MAX_NODES];
        struct ranked ranked[MAX_NODES];
        struct rows rows;
        rows_init(&rows, system.C, system.nodes, system.n);
        struct coverage result = {0, INFINITY, false, worst, direction};
        struct coverage_search search = {&rows, system.attacked, NAN,     &result, matrix, values,
                                         seen,  ranked,          removed, true};
        double overlap = coverage_overlap_bound(&search, COVERAGE_FULL);
        coverage_search_sphere(&search, seed % 4 ? 3e6 : 1e5);
        ck_assert_msg(overlap <= truth + 1e-12 && result.lambda0 <= truth + 1e-12, "seed %d", seed);
        closed += truth > 0.01 && is_near(result.lambda0, truth, 1e-9);
        useful += overlap > truth / 2 && truth > 0.01;
        rows_free(&rows);
    }
    ck_assert_int_gt(closed, SEEDS / 8);
    ck_assert_int_gt(useful, SEEDS / 8);
}
END_TEST

START_TEST(many_distinct_rows_get_an_exact_value_in_three_dimensions)
{
    enum { NODES = 300, ATTACKED = 40 };
    double C[NODES * 3], gram[9];
    draw_rows(&(struct random){.key = 7}, C, NODES, 3, false);
    struct rows rows;
    struct coverage full, quick;
    rows_init(&rows, C, NODES, 3);
    coverage_compute(&full, &rows, ATTACKED, COVERAGE_FULL);
    coverage_compute(&quick, &rows, ATTACKED, COVERAGE_QUICK);
    ck_assert(full.exact && !quick.exact && quick.lambda0 < full.lambda0);
    uint32_t removed = 0;
    for (uint32_t g = 0; g < rows.groups; g++)
        removed += full.removed[g];
    ck_assert_uint_eq(removed, ATTACKED);
    rows_gram_without(&rows, full.removed, gram);
    double reached = least_eigenvalue(gram, 3);
    assert_near(reached, full.lambda0, 1e-9);
    coverage_free(&full);
    coverage_free(&quick);
    rows_free(&rows);
}
END_TEST

/* By the rank of the observability matrix over `steps` steps. */
static int32_t most_that_may_be_lost(const struct system *system, uint32_t steps)
{
    double powers[MAX_N][MAX_NODES * MAX_N] = {0};
    uint32_t n = system->n;
    memcpy(powers[0], system->C, sizeof system->C);
    for (uint32_t step = 1; step < steps; step++)
        multiply(powers[step - 1], system->A, system->nodes, n, powers[step]);
    int32_t most = (int32_t)system->nodes;
    for (uint32_t lost = 0; lost < 1U << system->nodes; lost++) {
        if (__builtin_popcount(lost) > most)
            continue;
        double sum[MAX_N * MAX_N] = {0}, gram[MAX_N * MAX_N];
        for (uint32_t step = 0; step < steps; step++) {
            gram_of(powers[step], system->nodes, n, lost, gram);
            for (uint32_t k = 0; k < n * n; k++)
                sum[k] += gram[k];
        }
        if (least_eigenvalue(sum, n) < 1e-13)
            most = __builtin_popcount(lost) - 1;
    }
    return most;
}

START_TEST(sparse_observability_agrees_with_the_rank_test)
{
    for (int seed = 0; seed < SEEDS; seed++) {
        struct system system = draw(seed);
        int32_t at_once = most_that_may_be_lost(&system, 1);
        int32_t over_time = most_that_may_be_lost(&system, system.n);
        struct rows rows;
        rows_init(&rows, system.C, system.nodes, system.n);
        for (int ample = 0; ample < 2; ample++) {
            struct sparsity one = observability_one_step(&rows, ample ? 1e8 : 2e3);
            struct sparsity many = observability_over_time(&rows, system.A, ample ? 1e8 : 2e3);
            ck_assert_msg(one.least <= at_once && at_once <= one.most && many.least <= over_time &&
                              over_time <= many.most &&
                              (!ample || (one.least == one.most && many.least == many.most)),
                          "seed %d: %d in %d..%d, %d in %d..%d", seed, at_once, one.least, one.most,
                          over_time, many.least, many.most);
        }
        rows_free(&rows);
    }
}
END_TEST

START_TEST(a_jordan_block_in_oblique_coordinates_keeps_its_one_eigenvector)
{
    /* The eigenvalue 1 twice, with the eigenvector (0.6, 0.8), which the first two rows miss. */
    const double A[] = {0.952, 0.036, -0.064, 1.048}, C[] = {-0.8, 0.6, 0.8, -0.6, 1, 0, 0, 1};
    struct rows rows;
    rows_init(&rows, C, 4, 2);
    struct sparsity sparsity = observability_over_time(&rows, A, 1e6);
    ck_assert(sparsity.least == 1 && sparsity.most == 1);
    rows_free(&rows);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, exact_values_are_exact_and_bounds_are_safe);
    tcase_add_test(tests, the_sphere_search_and_the_overlap_bound_are_safe);
    tcase_add_test(tests, many_distinct_rows_get_an_exact_value_in_three_dimensions);
    tcase_add_test(tests, sparse_observability_agrees_with_the_rank_test);
    tcase_add_test(tests, a_jordan_block_in_oblique_coordinates_keeps_its_one_eigenvector);
}
