/*
 * The zero-order hold. One step's [A − I, B] is the top of exp([A B; 0 0]·dt) − I. It is summed as
 * a series for a short step, and that step is doubled until it is dt. Leaving I out keeps slow
 * modes exact next to fast ones, and plain loops give every host the same bits.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/core/model_build.h"

/* With ‖A‖·step at most 1/16, the terms after these are below rounding. */
enum { SERIES_TERMS = 11, MOST_DOUBLINGS = 200 };
#define SHORT_STEP_NORM 0.0625

/* out = scale · (the square part of left) · right. All are n × width. */
static void multiply(size_t n, size_t width, double scale, const double *left, const double *right,
                     double *restrict out)
{
    memset(out, 0, n * width * sizeof *out);
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k < n; k++) {
            double factor = scale * left[i * width + k];
            for (size_t j = 0; factor != 0 && j < width; j++)
                out[i * width + j] += factor * right[k * width + j];
        }
    }
}

static double largest_row_sum(const double *A, size_t n)
{
    double largest = 0;
    for (size_t i = 0; i < n; i++) {
        double sum = 0;
        for (size_t j = 0; j < n; j++)
            sum += fabs(A[i * n + j]);
        largest = fmax(largest, sum);
    }
    return largest;
}

/* `work` has room for three n × (n + m) matrices. The result is the first. */
static void exponential(const struct model *model, int doublings, double *work)
{
    size_t n = model->dimension, m = model->inputs, width = n + m, size = n * width;
    double *sum = work, *scaled = work + size, *product = work + 2 * size;
    double step = ldexp(model->dt, -doublings);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++)
            scaled[i * width + j] = step * model->A[i * n + j];
        for (size_t j = 0; j < m; j++)
            scaled[i * width + n + j] = step * model->B[i * m + j];
    }
    memcpy(sum, scaled, size * sizeof *sum);
    for (int term = SERIES_TERMS; term > 1; term--) {
        multiply(n, width, 1.0 / term, scaled, sum, product);
        for (size_t i = 0; i < size; i++)
            sum[i] = scaled[i] + product[i];
    }
    for (int done = 0; done < doublings; done++) {
        multiply(n, width, 1, sum, sum, product);
        for (size_t i = 0; i < size; i++)
            sum[i] = 2 * sum[i] + product[i];
    }
}

static enum model_status overflows(const struct model *model, struct model_problem *problem)
{
    return model_refuse(problem, -1, "system.dt",
                        "is %g, and over so long a step the continuous-time plant overflows; "
                        "check that A and dt use the same unit of time",
                        model->dt);
}

enum model_status model_discretise(struct model *model, struct model_problem *problem)
{
    if (!(model->dt > 0))
        return model_refuse(problem, -1, "system.dt",
                            "is missing; a continuous-time plant needs the length of a step");
    size_t n = model->dimension, m = model->inputs, width = n + m;
    double norm = largest_row_sum(model->A, n) * model->dt;
    int doublings = 0;
    while (ldexp(norm, -doublings) > SHORT_STEP_NORM)
        if (++doublings > MOST_DOUBLINGS)
            return overflows(model, problem);
    double *step = calloc(3 * n * width, sizeof *step);
    if (!step)
        return MODEL_NO_MEMORY;
    exponential(model, doublings, step);
    bool finite = true;
    for (size_t i = 0; i < n * width; i++)
        finite &= fabs(step[i]) <= MODEL_HUGE;
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++)
            model->A[i * n + j] = step[i * width + j] + (i == j);
        for (size_t j = 0; j < m; j++)
            model->B[i * m + j] = step[i * width + n + j];
    }
    free(step);
    return finite ? MODEL_OK : overflows(model, problem);
}

/*
 * Sampling at any useful rate puts the eigenvalues near 1. The trace of A is their sum, and that of
 * A² the sum of their squares, so both are free of the states' units. A continuous-time plant that
 * loses energy or keeps it has a sum of 0 or less. Other plants show in the squares: a sum above
 * 1.5 times the trace takes a mode that changes its sign or grows by half in each step, and one
 * below minus the trace takes a mode that swings round within a few steps.
 */
bool model_looks_continuous(const struct model *model)
{
    size_t n = model->dimension;
    double trace = 0, squares = 0;
    for (size_t i = 0; i < n; i++) {
        trace += model->A[i * n + i];
        for (size_t j = 0; j < n; j++)
            squares += model->A[i * n + j] * model->A[j * n + i];
    }
    if (squares > 1.5 * trace || squares < -trace)
        return true;
    return trace <= 0 && largest_row_sum(model->A, model->dimension) > 0;
}
