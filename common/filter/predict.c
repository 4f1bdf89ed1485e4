#include "common/filter/predict.h"

#include <cblas.h>

#include "common/filter/kernel.h"

bool predict_uses_blas(const struct model *model)
{
    return model->dimension >= KERNEL_BLAS_DIMENSION;
}

void predict_state(const struct model *model, const double *state, const double *inputs,
                   double *next)
{
    int n = (int)model->dimension;
    if (predict_uses_blas(model))
        cblas_dgemv(CblasRowMajor, CblasNoTrans, n, n, 1, model->A, n, state, 1, 0, next, 1);
    else
        kernel_predict((size_t)n, model->A, state, next);
    if (inputs)
        kernel_drive((size_t)n, model->inputs, model->B, inputs, next);
}

bool predict_hold_inputs(const struct model *model, uint64_t step, const double *given,
                         double *held)
{
    bool known = true;
    for (uint32_t k = 0; k < model->inputs; k++) {
        if (given && fabs(given[k]) <= MODEL_HUGE)
            held[k] = given[k];
        else if (step == 1)
            held[k] = 0;
        else
            known = false;
    }
    return known;
}
