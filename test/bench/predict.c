/* A filter's prediction and correction against the same with a plain loop. Prints both, in ns. */
#include <stdio.h>

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/memory.h"
#include "common/filter/kernel.h"
#include "common/paper/node.h"

enum { REPEATS = 20000 };

int main(int argc, char **argv)
{
    size_t n = argc == 2 ? strtoul(argv[1], NULL, 10) : 0;
    if (n == 0 || n > 4096)
        return error_exit(&(struct error){"usage: predict DIMENSION"}, EXIT_BAD_INPUT);
    double *A = memory_new(n * n + 3 * n, sizeof *A), *C = A + n * n, *x = C + n, *next = x + n;
    for (size_t i = 0; i < n * n; i++)
        A[i] = 1.0 / (double)n;
    C[0] = 1;
    struct model model = {.dimension = (uint32_t)n, .nodes = 1, .beta = 1, .A = A};
    struct paper_design design = {0};
    struct node node;
    node_init(&node, &model, &design, 0, C, 1, 0);
    node_reset(&node, x);

    int64_t start = clock_now();
    for (uint64_t step = 1; step <= REPEATS; step++)
        node_begin(&node, step, 1, NULL);
    int64_t middle = clock_now();
    for (uint64_t step = 1; step <= REPEATS; step++) {
        double *last = x, innovation;
        x = next;
        next = last;
        /* The baseline is one row at a time, which kernel_predict() is not. */
        for (size_t i = 0; i < n; i++)
            kernel_dot(n, A + i * n, last, x + i);
        kernel_innovation(n, C, 1, x, &(double){1}, &innovation);
        kernel_correct(n, C, &innovation, model.beta, x);
    }
    printf("%.0f %.0f\n", 1e3 * (double)(middle - start) / REPEATS,
           1e3 * (double)(clock_now() - middle) / REPEATS);
    bool agree = fabs(x[n - 1] - node.now.estimate[n - 1]) < 1e-9;
    node_free(&node);
    free(A);
    return agree ? EXIT_DONE : error_exit(&(struct error){"the two disagree"}, EXIT_FAILED);
}
