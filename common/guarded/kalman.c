#include "common/guarded/kalman.h"

#define LEAST_PIVOT 1e-14
#define LEAST_VARIANCE 1e-24
#define LARGEST_VARIANCE 1e200

void kalman_lay_out(struct kalman *kalman, const struct guarded_design *design, struct arena *arena)
{
    size_t n = design->process.n;
    kalman->design = design;
    ARENA_TAKE(arena, kalman->x, n);
    ARENA_TAKE(arena, kalman->prior, n);
    ARENA_TAKE(arena, kalman->gradient, n);
    ARENA_TAKE(arena, kalman->weight, design->model->nodes);
    ARENA_TAKE(arena, kalman->P, n * n);
    ARENA_TAKE(arena, kalman->prior_P, n * n);
    ARENA_TAKE(arena, kalman->information, n * n);
    ARENA_TAKE(arena, kalman->Q, n * n);
    ARENA_TAKE(arena, kalman->work, n * n);
}

/* A ball is shared out among the n states. */
static double variance_within(double limit, bool ball, size_t n)
{
    return limit * limit / 3 / (ball ? (double)n : 1);
}

void kalman_reset(struct kalman *kalman, const double *start, double tolerance)
{
    const struct process *process = &kalman->design->process;
    size_t n = process->n;
    kalman->tolerance = tolerance;
    kalman->converged = false;
    kalman->P_is_current = true;
    vector_copy(kalman->x, start, n);
    vector_fill(kalman->P, 0, n * n);
    vector_fill(kalman->prior_P, 0, n * n);
    vector_fill(kalman->Q, 0, n * n);
    vector_fill(kalman->weight, 0, kalman->design->model->nodes);
    for (size_t j = 0; j < n; j++) {
        kalman->P[j * n + j] = variance_within(process->initial[j], process->initial_ball, n);
        if (process->noise == PROCESS_GAUSSIAN)
            matrix_apply(kalman->Q + j * n, process->factor, process->factor + j * n, n, n);
        else
            kalman->Q[j * n + j] =
                variance_within(process->limit[j], process->noise == PROCESS_BALL, n);
    }
}

static void invert_prior(struct kalman *kalman)
{
    size_t n = kalman->design->process.n;
    vector_copy(kalman->work, kalman->prior_P, n * n);
    matrix_invert(kalman->information, kalman->work, n, LEAST_PIVOT);
    kalman->P_is_current = false;
}

/* prior_P = A·P·Aᵀ + Q */
static void predict_covariance(struct kalman *kalman)
{
    const struct sparse *A = &kalman->design->process.A;
    size_t n = A->rows;
    double *row = kalman->work;
    kalman->converged = true;
    if (!kalman->P_is_current)
        vector_copy(kalman->P, kalman->prior_P, n * n);
    bool overflowed = false;
    for (uint32_t i = 0; i < n; i++) {
        double *out = kalman->prior_P + i * n, before = out[i];
        sparse_times(row, A, i, kalman->P, n);
        for (uint32_t j = i; j < n; j++)
            out[j] = kalman->prior_P[j * n + i] = sparse_dot(A, j, row) + kalman->Q[i * n + j];
        out[i] = out[i] * (1 + 1e-12) + LEAST_VARIANCE;
        kalman->converged &= fabs(out[i] - before) < kalman->tolerance * before;
        overflowed |= !(out[i] > 0 && out[i] < LARGEST_VARIANCE);
    }
    /* An unstable state that nobody sees must not spoil the others. */
    for (size_t i = 0; overflowed && i < n; i++) {
        double variance = kalman->prior_P[i * n + i];
        vector_fill(kalman->prior_P + i * n, 0, n);
        kalman->prior_P[i * n + i] = variance > 0 ? smaller(variance, 1e100) : 1e100;
    }
    invert_prior(kalman);
}

void kalman_predict(struct kalman *kalman, const double *input)
{
    const struct process *process = &kalman->design->process;
    process_predict(process, kalman->x, input, kalman->prior);
    for (size_t j = 0; j < process->n; j++)
        kalman->x[j] = kalman->prior[j] = clamp(kalman->prior[j], -1e120, 1e120);
    if (!kalman->converged || kalman->reweighted || !kalman->P_is_current)
        predict_covariance(kalman);
    kalman->reweighted = false;
}

void kalman_doubt(struct kalman *kalman, const double *variance)
{
    size_t n = kalman->design->process.n;
    for (size_t j = 0; j < n; j++)
        kalman->prior_P[j * n + j] += variance[j];
    kalman->converged = false;
    invert_prior(kalman);
}

void kalman_fit(struct kalman *kalman, const double *reading, const double *weight)
{
    const struct guarded_design *design = kalman->design;
    size_t n = design->process.n;
    uint32_t nodes = design->model->nodes;
    bool same = true;
    vector_fill(kalman->gradient, 0, n);
    for (uint32_t node = 0; node < nodes; node++) {
        same &= weight[node] == kalman->weight[node];
        if (weight[node] == 0)
            continue;
        uint32_t row = design->row_of[node];
        double innovation = reading[node] - sparse_dot(&design->rows, row, kalman->prior);
        sparse_add(kalman->gradient, weight[node] * innovation, &design->rows, row);
    }
    if (!same || !kalman->P_is_current) {
        vector_copy(kalman->weight, weight, nodes);
        vector_copy(kalman->work, kalman->information, n * n);
        for (uint32_t node = 0; node < nodes; node++)
            if (weight[node] > 0)
                sparse_add_square(kalman->work, n, weight[node], &design->rows,
                                  design->row_of[node]);
        matrix_invert(kalman->P, kalman->work, n, LEAST_PIVOT);
        kalman->P_is_current = true;
        kalman->reweighted |= !same;
    }
    matrix_multiply(kalman->x, kalman->gradient, kalman->P, 1, n, n);
    for (size_t j = 0; j < n; j++) {
        kalman->x[j] += kalman->prior[j];
        if (!(fabs(kalman->x[j]) < 1e120))
            kalman->x[j] = kalman->prior[j];
    }
}
