/* The step that all algorithms share: predict, correct, and agree with the neighbours. */
#include <cblas.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/filter/algorithm.h"
#include "common/filter/kernel.h"

/* A longer gap is bridged only this far: by then the neighbours know better anyway. */
enum { LONGEST_BRIDGE = 10000 };

const struct algorithm_ops *algorithm_find(const struct model *model)
{
    static const struct algorithm_ops *const table[] = {
        [ALGORITHM_SATURATION] = &saturation_ops,
        [ALGORITHM_DETECTION] = &detection_ops,
        [ALGORITHM_ADAPTIVE] = &adaptive_ops,
        [ALGORITHM_SGCF] = &sgcf_ops,
        [ALGORITHM_LFRE] = &lfre_ops,
    };
    return table[model->algorithm];
}

void filter_init(struct filter *filter, const struct model *model, const struct design *design,
                 uint32_t node, const double *C, double norm_C, uint32_t fan_in)
{
    *filter = (struct filter){
        .model = model,
        .design = design,
        .ops = algorithm_find(model),
        .node = node,
        .C = C,
        .norm_C = norm_C,
        .older = memory_new(model->dimension, sizeof(double)),
        .fan_in = fan_in,
        .heard = memory_new(fan_in, sizeof(double *)),
        .spare.items = memory_new(frame_note_capacity(model), sizeof(struct note)),
    };
    frame_init(&filter->now, model);
    frame_init(&filter->published, model);
    if (filter->ops->init)
        filter->ops->init(filter);
}

void filter_free(struct filter *filter)
{
    frame_free(&filter->now);
    frame_free(&filter->published);
    free(filter->older);
    free(filter->heard);
    free(filter->spare.items);
    free(filter->observer);
}

void filter_reset(struct filter *filter, const double *initial_estimate)
{
    struct handover start = {.frame.estimate = (double *)initial_estimate,
                             .proof.radius = filter->model->initial_error_bound,
                             .level = INFINITY};
    filter_adopt(filter, &start);
    filter->now.proof_start = 0;
    filter->verdict = 0;
    filter->flagged = false;
}

static void swap(double **a, double **b)
{
    double *kept = *a;
    *a = *b;
    *b = kept;
}

static void predict(struct filter *filter)
{
    int n = (int)filter->model->dimension;
    swap(&filter->older, &filter->now.estimate);
    if (n < KERNEL_BLAS_DIMENSION)
        kernel_predict((size_t)n, filter->model->A, filter->older, filter->now.estimate);
    else
        cblas_dgemv(CblasRowMajor, CblasNoTrans, n, n, 1, filter->model->A, n, filter->older, 1, 0,
                    filter->now.estimate, 1);
}

void filter_begin(struct filter *filter, uint64_t step, double reading)
{
    const struct model *model = filter->model;
    uint64_t last_step = filter->step;
    if (step != last_step + 1)
        filter->now.proof_start = PROOF_VOID;
    filter->step = step;
    filter->threshold = filter_next_threshold(filter);
    for (uint64_t left = MIN_OF(step - last_step, LONGEST_BRIDGE); left; left--)
        predict(filter);
    kernel_innovation(model->dimension, filter->C, filter->norm_C, filter->now.estimate, &reading,
                      &filter->innovation);

    uint32_t detected = filter_detected(filter, NULL);
    double limit = filter->ops->limit ? filter->ops->limit(filter, last_step)
                                      : filter->ops->fixed_limit(model);
    kernel_correct(model->dimension, filter->observer ? filter->observer : filter->C,
                   &filter->innovation, limit, filter->now.estimate);
    if (limit > model->beta && fabs(filter->innovation) > model->beta)
        filter->now.overdriven = true;
    /* The proof counts on N − s honest readings, and a node cannot know how many are missing. */
    if (isnan(filter->innovation) && limit > 0)
        filter->now.proof_start = PROOF_VOID;
    if (filter->design->certified || model->algorithm == ALGORITHM_DETECTION)
        proof_advance(&filter->proof, filter->design, model, MIN_OF(detected, model->max_attacked));
}

void filter_publish(struct filter *filter)
{
    swap(&filter->older, &filter->published.estimate);
    frame_copy(&filter->published, &filter->now, filter->model->dimension);
}

void filter_mix(struct filter *filter, uint32_t round, const struct frame *const *frames,
                uint32_t count)
{
    struct frame *now = &filter->now;
    if (count < filter->fan_in)
        now->proof_start = PROOF_VOID;
    for (uint32_t k = 0; k < count; k++) {
        filter->heard[k] = frames[k]->estimate;
        if (frames[k]->proof_start != now->proof_start)
            now->proof_start = PROOF_VOID;
        now->overdriven |= frames[k]->overdriven;
        if (frames[k]->notes.count)
            filter_merge_notes(filter, &frames[k]->notes);
    }
    if (filter->ops->combine) {
        filter->ops->combine(filter, count);
        return;
    }
    size_t n = filter->model->dimension;
    kernel_mix(n, filter->design->alpha, filter->published.estimate, filter->heard, count,
               now->estimate);
    if (filter->model->consensus == CONSENSUS_CHEBYSHEV && round > 1) {
        filter->omega = kernel_omega(filter->design->gamma, round, filter->omega);
        kernel_accelerate(n, filter->omega, filter->older, now->estimate);
    }
}

void filter_finish(struct filter *filter)
{
    if (filter->ops->finish)
        filter->ops->finish(filter);
}

double filter_rounding(const struct filter *filter)
{
    double size = 0;
    for (uint32_t j = 0; j < filter->model->dimension; j++)
        size += fabs(filter->now.estimate[j]);
    return 0x1p-40 * size;
}

double filter_bound(const struct filter *filter)
{
    if (!filter->design->certified || filter->now.proof_start == PROOF_VOID ||
        filter->now.overdriven || filter_detected(filter, NULL) > filter->model->max_attacked)
        return NAN;
    return filter->proof.radius + filter->proof.spread + filter_rounding(filter);
}

double filter_next_threshold(const struct filter *filter)
{
    return filter->ops->threshold ? filter->ops->threshold(filter) : NAN;
}

void filter_restart_proof(struct filter *filter, struct proof measured)
{
    /* Either would be sound. The larger means that a fault never sharpens the detector. */
    filter->proof.radius = fmax(filter->proof.radius, measured.radius);
    filter->proof.spread = fmax(filter->proof.spread, measured.spread);
    filter->now.proof_start = filter->step;
    filter->now.overdriven = false;
}

struct handover filter_handover(const struct filter *filter)
{
    return (struct handover){filter->step, filter->now, filter->proof, filter->level};
}

void filter_adopt(struct filter *filter, const struct handover *handover)
{
    frame_copy(&filter->now, &handover->frame, filter->model->dimension);
    filter->now.proof_start = PROOF_VOID;
    filter->step = handover->step;
    filter->proof = handover->proof;
    filter->level = handover->level;
}
