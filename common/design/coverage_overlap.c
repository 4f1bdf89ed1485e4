/*
 * In coordinates where all rows together give the identity, s removed rows give a matrix R, and
 * λ0 ≥ λmin(all rows)·(1 − ‖R‖). R has the nonzero eigenvalues of those rows' table of inner
 * products, so ‖R‖ is at most its trace, its largest absolute row sum, and its Frobenius norm.
 * Taking the s largest terms bounds each of the three for every choice of rows at once.
 */
#include <cblas.h>
#include <math.h>

#include "common/core/allocate.h"
#include "common/design/coverage_search.h"
#include "common/design/dense.h"

/* The smaller of the row sum and the Frobenius bounds. */
static double bound_by_products(struct coverage_search *search, const double *white)
{
    const struct rows *rows = search->rows;
    int n = (int)rows->dimension;
    struct ranked *squares = allocate(rows->groups, sizeof *squares, &search->enough);
    if (!squares)
        return INFINITY;
    double row_sum = 0;
    for (uint32_t g = 0; g < rows->groups; g++) {
        cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)rows->groups, n, 1, white, n,
                    white + (size_t)g * n, 1, 0, search->seen, 1);
        for (uint32_t h = 0; h < rows->groups; h++)
            search->ranked[h] = (struct ranked){fabs(search->seen[h]), rows->weight[h]};
        row_sum = fmax(row_sum, ranked_sum(search->ranked, rows->groups, search->attacked));
        for (uint32_t h = 0; h < rows->groups; h++)
            search->ranked[h].value *= search->ranked[h].value;
        squares[g] = (struct ranked){ranked_sum(search->ranked, rows->groups, search->attacked),
                                     rows->weight[g]};
    }
    double frobenius = sqrt(ranked_sum(squares, rows->groups, search->attacked));
    free(squares);
    return fmin(row_sum, frobenius);
}

double coverage_overlap_bound(struct coverage_search *search, double budget)
{
    const struct rows *rows = search->rows;
    int n = (int)rows->dimension;
    double groups = rows->groups;
    if (groups * n * n / 8 > budget)
        return 0;
    cblas_dcopy(n * n, rows->gram, 1, search->matrix, 1);
    search->enough &= dense_eigen(search->matrix, rows->dimension, search->values, true);
    double least = search->values[0];
    if (!search->enough || least < 1e-6 * search->values[n - 1])
        return 0; /* The change of coordinates would magnify rounding. */
    for (int i = 0; i < n; i++)
        cblas_dscal(n, 1 / sqrt(search->values[i]), search->matrix + (size_t)i * n, 1);
    double *white = allocate((size_t)rows->groups * n, sizeof *white, &search->enough);
    if (!white)
        return 0;
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (int)rows->groups, n, n, 1, rows->unit, n,
                search->matrix, n, 0, white, n);
    for (size_t g = 0; g < rows->groups; g++)
        search->ranked[g] = (struct ranked){
            dense_dot(white + g * n, white + g * n, rows->dimension), rows->weight[g]};
    double overlap = ranked_sum(search->ranked, rows->groups, search->attacked);
    if (groups * groups * (20 + n / 4.0) <= budget)
        overlap = fmin(overlap, bound_by_products(search, white));
    free(white);
    return least * (1 - overlap * (1 + 1e-9));
}
