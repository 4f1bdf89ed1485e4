/*
 * A variant of LFRE (Mitra and Sundaram). A node runs a local observer on the part of the state
 * that its own readings reveal, and takes the rest from a trimmed mean of its neighbours.
 * node->own holds the gain (n), the projector onto the observed part (n × n), and room to
 * work.
 */
#include <cblas.h>
#include <math.h>
#include <string.h>

#include "common/core/allocate.h"
#include "common/paper/algorithm.h"

enum { MOST_RICCATI_STEPS = 1000 };

/* An orthonormal basis of span{C, CA, CA², ...}, by rows. Returns its size. */
static int observed_basis(const struct node *node, double *basis)
{
    int n = (int)node->model->dimension, rank = 1;
    memcpy(basis, node->C, (size_t)n * sizeof *basis);
    for (; rank < n; rank++) {
        double *next = basis + (size_t)rank * n;
        cblas_dgemv(CblasRowMajor, CblasTrans, n, n, 1, node->model->A, n, next - n, 1, 0, next, 1);
        double before = cblas_dnrm2(n, next, 1);
        for (int pass = 0; pass < 2; pass++)
            for (const double *row = basis; row < next; row += n)
                cblas_daxpy(n, -cblas_ddot(n, row, 1, next, 1), row, 1, next, 1);
        double after = cblas_dnrm2(n, next, 1);
        if (after <= 1e-9 * before)
            break;
        cblas_dscal(n, 1 / after, next, 1);
    }
    return rank;
}

/* The steady Kalman gain, for unit noise, of a system whose first state is measured. P is 2·rank² +
 * rank zeros to work in. */
static void steady_gain(int rank, const double *A, double *gain, double *P)
{
    size_t cells = (size_t)rank * rank;
    double *work = P + cells, *column = work + cells;
    double change = INFINITY;
    for (int step = 0; step < MOST_RICCATI_STEPS && change > 1e-10; step++) {
        for (int i = 0; i < rank; i++)
            P[(size_t)i * rank + i] += 1;
        memcpy(column, P, (size_t)rank * sizeof *P);
        change = step < rank ? INFINITY : 0;
        for (int i = 0; i < rank; i++) {
            change = fmax(change, fabs(column[i] / (column[0] + 1) - gain[i]));
            gain[i] = column[i] / (column[0] + 1);
        }
        cblas_dger(CblasRowMajor, rank, rank, -1, gain, 1, column, 1, P, rank);
        cblas_dsymm(CblasRowMajor, CblasRight, CblasUpper, rank, rank, 1, P, rank, A, rank, 0, work,
                    rank);
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, rank, rank, rank, 1, work, rank, A,
                    rank, 0, P, rank);
    }
}

static size_t own_bytes(const struct model *model, uint32_t fan_in)
{
    size_t n = model->dimension;
    return (n * n + 2 * n + fan_in) * sizeof(double);
}

static bool init(struct node *node)
{
    int n = (int)node->model->dimension;
    size_t cells = (size_t)n * n;
    double *observer = node->own, *basis = calloc(5 * cells + 2 * (size_t)n, sizeof *basis);
    if (!basis)
        return false;
    double *work = basis + cells, *reduced = work + cells, *gain = reduced + cells;
    int rank = observed_basis(node, basis);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, rank, n, n, 1, basis, n, node->model->A,
                n, 0, work, n);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, rank, rank, n, 1, work, n, basis, n, 0,
                reduced, rank);
    steady_gain(rank, reduced, gain, gain + n);
    cblas_dgemv(CblasRowMajor, CblasTrans, rank, n, 1, basis, n, gain, 1, 0, observer, 1);
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, n, n, rank, 1, basis, n, basis, n, 0,
                observer + n, n);
    free(basis);
    node->gain = observer;
    return true;
}

/* With fewer than 2f + 1 values it drops as many as it can, which leaves their median. */
static double trimmed_mean(const struct node *node, uint32_t count, size_t entry, double *sorted)
{
    for (uint32_t k = 0; k < count; k++) {
        uint32_t at = k;
        for (; at && sorted[at - 1] > node->heard[k][entry]; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = node->heard[k][entry];
    }
    uint32_t dropped = MIN_OF(node->model->max_attacked, (count - 1) / 2);
    double sum = 0;
    for (uint32_t k = dropped; k < count - dropped; k++)
        sum += sorted[k];
    return sum / (count - 2 * dropped);
}

static void combine(struct node *node, uint32_t count)
{
    if (count == 0)
        return;
    size_t n = node->model->dimension;
    double *projector = (double *)node->own + n, *own_part = projector + n * n;
    double *estimate = node->now.estimate;
    for (size_t j = 0; j < n; j++) {
        estimate[j] = trimmed_mean(node, count, j, own_part + n);
        own_part[j] = node->published.estimate[j] - estimate[j];
    }
    cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)n, (int)n, 1, projector, (int)n, own_part, 1, 1,
                estimate, 1);
}

static double limit(struct node *node, uint64_t last_step)
{
    (void)node, (void)last_step;
    return INFINITY;
}

static const struct algorithm_ops lfre_ops = {
    .limit = limit, .own_bytes = own_bytes, .init = init, .combine = combine};

const struct filter_entry lfre_filter = {
    .name = "lfre",
    .description = "LFRE",
    .unproven = "this variant of lfre, which is a baseline for comparison",
    PAPER_FAMILY(lfre_ops),
};
