#include "common/guarded/matrix.h"

#include "common/core/allocate.h"
#include "common/guarded/lanes.h"

double vector_reject(double *a, const double *basis, size_t count, size_t n)
{
    /* The second pass removes what rounding left in the first. */
    for (int pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < count; i++)
            vector_add(a, -vector_dot(a, basis + i * n, n), basis + i * n, n);
    return vector_norm(a, n);
}

void matrix_identity(double *M, size_t n)
{
    vector_fill(M, 0, n * n);
    for (size_t i = 0; i < n; i++)
        M[i * n + i] = 1;
}

/* `count` rows of a matrix, each with a factor. */
struct terms {
    const double *factors, *rows;
    size_t factor_stride, row_stride, count;
};

/*
 * Keeps the sums of a strip of columns in registers. A strip is at least one vector wide, and its
 * last vectors overlap if it is narrower than four.
 */
WIDEST void add_wide_terms(double *to, const struct terms *terms, size_t width)
{
    const size_t widest = (size_t)4 * LANES;
    for (size_t first = 0, strip; first < width; first += strip) {
        strip = width - first;
        if (strip > widest)
            strip = strip < widest + LANES ? widest - LANES : widest;
        size_t d = strip - LANES, b = MIN_OF(d, LANES), c = MIN_OF(d, (size_t)2 * LANES);
        double *out = to + first;
        lanes sums[] = {*(lanes *)out, *(lanes *)(out + b), *(lanes *)(out + c),
                        *(lanes *)(out + d)};
        for (size_t k = 0; k < terms->count; k++) {
            double factor = terms->factors[k * terms->factor_stride];
            const double *row = terms->rows + k * terms->row_stride + first;
            if (factor == 0)
                continue;
            sums[0] += factor * *(const lanes *)row;
            sums[1] += factor * *(const lanes *)(row + b);
            sums[2] += factor * *(const lanes *)(row + c);
            sums[3] += factor * *(const lanes *)(row + d);
        }
        *(lanes *)out = sums[0];
        *(lanes *)(out + b) = sums[1];
        *(lanes *)(out + c) = sums[2];
        *(lanes *)(out + d) = sums[3];
    }
}

/* to += Σ factor × row, in the order of the rows, and without those whose factor is 0. */
static inline void add_terms(double *to, struct terms terms, size_t width)
{
    if (width >= LANES) {
        add_wide_terms(to, &terms, width);
        return;
    }
    for (size_t k = 0; k < terms.count; k++) {
        double factor = terms.factors[k * terms.factor_stride];
        if (factor != 0)
            vector_add(to, factor, terms.rows + k * terms.row_stride, width);
    }
}

void matrix_multiply(double *out, const double *A, const double *B, size_t rows, size_t inner,
                     size_t columns)
{
    vector_fill(out, 0, rows * columns);
    for (size_t i = 0; i < rows; i++)
        add_terms(out + i * columns, (struct terms){A + i * inner, B, 1, columns, inner}, columns);
}

/* Modified Gram-Schmidt, whose triangle is as accurate as Householder's. */
void matrix_triangle(double *L, double *M, size_t rows, size_t columns)
{
    vector_fill(L, 0, rows * rows);
    for (size_t i = 0; i < rows; i++) {
        double *row = M + i * columns;
        double norm = L[i * rows + i] = vector_norm(row, columns);
        if (norm == 0)
            continue;
        vector_scale(row, 1 / norm, columns);
        for (size_t k = i + 1; k < rows; k++) {
            L[k * rows + i] = vector_dot(M + k * columns, row, columns);
            vector_add(M + k * columns, -L[k * rows + i], row, columns);
        }
    }
}

void matrix_invert_triangle(double *inverse, const double *L, size_t n)
{
    matrix_identity(inverse, n);
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k < i; k++)
            vector_add(inverse + i * n, -L[i * n + k], inverse + k * n, k + 1);
        vector_scale(inverse + i * n, 1 / L[i * n + i], i + 1);
    }
}

/*
 * Factors M as Uᵀ·D·U, leaving D·U on and above the diagonal and −Uᵀ below it. Then it uses
 * Takahashi's recurrence. Both skip the zeros of U.
 */
bool matrix_invert(double *inverse, double *M, size_t n, double tolerance)
{
    bool regular = true;
    for (size_t i = 0; i < n; i++) {
        double *row = M + i * n, least = larger(tolerance * row[i], 1e-290);
        add_terms(row + i, (struct terms){row, M + i, 1, n, i}, n - i);
        if (!(row[i] >= least)) {
            row[i] = least;
            regular = false;
        }
        for (size_t k = i + 1; k < n; k++)
            M[k * n + i] = -row[k] / row[i];
    }
    for (size_t i = n; i-- > 0;) {
        double *out = inverse + i * n, sum = 0;
        size_t rest = n - i - 1, below = (i + 1) * n + i;
        vector_fill(out + i + 1, 0, rest);
        if (rest)
            add_terms(out + i + 1, (struct terms){M + below, inverse + below + 1, n, n, rest},
                      rest);
        for (size_t k = i + 1; k < n; k++) {
            sum += M[k * n + i] * out[k];
            inverse[k * n + i] = out[k];
        }
        out[i] = 1 / M[i * n + i] + sum;
    }
    return regular;
}

/* For any power p, λmax(M)^p is at most the largest sum of magnitudes in a row of M^p. */
double matrix_largest_eigenvalue(double *M, size_t n, double *work)
{
    enum { SQUARINGS = 3 };
    if (n == 1)
        return M[0];
    if (n == 2) {
        double half = (M[0] - M[3]) / 2;
        return (M[0] + M[3]) / 2 + sqrt(half * half + M[1] * M[1]);
    }
    double scale = vector_largest(M, n * n), bound = 0;
    if (!(scale > 1e-290 && scale < INFINITY))
        return scale * (double)n;
    vector_scale(M, 1 / scale, n * n);
    for (int k = 0; k < SQUARINGS; k++) {
        matrix_multiply(work, M, M, n, n, n);
        vector_copy(M, work, n * n);
    }
    for (size_t i = 0; i < n; i++) {
        double sum = 0;
        for (size_t j = 0; j < n; j++)
            sum += fabs(M[i * n + j]);
        bound = larger(bound, sum);
    }
    for (int k = 0; k < SQUARINGS; k++)
        bound = sqrt(bound);
    return scale * bound;
}

double matrix_norm(const double *M, size_t n, double *work)
{
    if (!isfinite(vector_dot(M, M, n * n)))
        return INFINITY;
    for (size_t i = 0; i < n; i++)
        matrix_apply(work + i * n, M, M + i * n, n, n);
    return sqrt(matrix_largest_eigenvalue(work, n, work + n * n));
}

void sparse_append(struct sparse *sparse, const double *row, size_t n)
{
    uint32_t at = sparse->start[sparse->rows];
    for (uint32_t j = 0; j < n; j++) {
        if (row[j] != 0) {
            sparse->column[at] = j;
            sparse->value[at++] = row[j];
        }
    }
    sparse->start[++sparse->rows] = at;
}
