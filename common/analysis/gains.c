/* Writing out the paper's Kronecker products gives τ0² = λmax(Σ_M ‖C_i·A‖²·C_iᵀC_i) / N². */
#include "common/analysis/gains.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/design/dense.h"

struct search {
    const struct rows *rows;
    const double *A;
    double *reach;    /* Per group: ‖c·A‖. */
    double *weighted; /* Σ ‖C_i·A‖²·C_iᵀC_i over all nodes. */
    double *matrix, *product;
    struct gains largest;
};

static void visit_removal(void *context, const uint32_t *removed)
{
    struct search *search = context;
    const struct rows *rows = search->rows;
    int n = (int)rows->dimension;
    size_t bytes = (size_t)n * n * sizeof(double);
    rows_gram_without(rows, removed, search->matrix);
    memcpy(search->product, search->A, bytes);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n, n, n, -1.0 / rows->nodes,
                search->matrix, n, search->A, n, 1, search->product, n);
    double norm = dense_norm(search->product, n);
    memory_require(!isnan(norm));
    search->largest.varpi = fmax(search->largest.varpi, norm);

    memcpy(search->matrix, search->weighted, bytes);
    for (uint32_t g = 0; g < rows->groups; g++)
        if (removed[g])
            rows_add_outer(rows, g, -search->reach[g] * search->reach[g] * removed[g],
                           search->matrix);
    double largest = dense_largest_eigenvalue(search->matrix, n);
    memory_require(!isnan(largest));
    double square = fmax(0, largest);
    search->largest.tau0 = fmax(search->largest.tau0, sqrt(square) / rows->nodes);
}

/* From the values with nothing removed: a removal lowers τ0, and adds little to ϖ. */
static void bound_from_above(struct search *search, uint32_t attacked,
                             const struct paper_design *design)
{
    const struct rows *rows = search->rows;
    uint32_t *nothing = memory_new(rows->groups, sizeof *nothing);
    struct ranked *ranked = memory_new(rows->groups, sizeof *ranked);
    for (uint32_t g = 0; g < rows->groups; g++)
        ranked[g] = (struct ranked){search->reach[g], rows->weight[g]};
    visit_removal(search, nothing);
    search->largest.varpi =
        fmin(search->largest.varpi + ranked_sum(ranked, rows->groups, attacked) / rows->nodes,
             design->norm_A * (1 - design->lambda0 / rows->nodes));
    search->largest.tau0 =
        fmin(search->largest.tau0, design->norm_A * sqrt(rows->nodes - attacked) / rows->nodes);
    free(ranked);
    free(nothing);
}

struct gains gains_compute(const struct rows *rows, const struct model *model,
                           const struct paper_design *design, double budget)
{
    int n = (int)rows->dimension;
    size_t entries = (size_t)n * n;
    double *block = memory_new(3 * entries + rows->groups, sizeof *block);
    struct search search = {.rows = rows,
                            .A = model->A,
                            .weighted = block,
                            .matrix = block + entries,
                            .product = block + 2 * entries,
                            .reach = block + 3 * entries};
    for (uint32_t g = 0; g < rows->groups; g++) {
        cblas_dgemv(CblasRowMajor, CblasTrans, n, n, 1, model->A, n, rows_at(rows, g), 1, 0,
                    search.product, 1);
        double square = dense_dot(search.product, search.product, n);
        search.reach[g] = sqrt(square);
        rows_add_outer(rows, g, square * rows->weight[g], search.weighted);
    }
    /* A visit here is about three of those that the rows count. */
    search.largest.exact = model->max_attacked == 0 ||
                           isfinite(rows_removal_work(rows, model->max_attacked, budget / 3));
    if (search.largest.exact)
        memory_require(rows_each_removal(rows, model->max_attacked, visit_removal, &search));
    else
        bound_from_above(&search, model->max_attacked, design);
    free(block);
    return search.largest;
}
