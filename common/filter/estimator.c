#include "common/filter/estimator.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"

#define EACH_FILTER(each, estimator)                                                               \
    for (struct filter * (each) = (estimator)->filters;                                            \
         (each) < (estimator)->filters + (estimator)->setup.outputs; (each)++)

void report_init(struct report *report, uint32_t outputs, uint32_t dimension, uint32_t links)
{
    *report = (struct report){
        .estimates = memory_new((size_t)outputs * dimension, sizeof(double)),
        .readings = memory_new(outputs, sizeof(double)),
        .lost = memory_new(links, sizeof(uint16_t)),
    };
}

void report_free(struct report *report)
{
    free(report->estimates);
    free(report->readings);
    free(report->lost);
}

void estimator_init(struct estimator *estimator, const struct estimator_setup *setup)
{
    uint32_t n = setup->model->dimension, fan_in = setup->fan_in + setup->outputs - 1;
    *estimator = (struct estimator){
        .setup = *setup,
        .filters = memory_new(setup->outputs, sizeof(struct filter)),
        .heard = memory_new(fan_in, sizeof(struct frame *)),
    };
    for (uint32_t k = 0; k < setup->outputs; k++)
        filter_init(&estimator->filters[k], setup->model, setup->design, setup->first_node + k,
                    setup->C + (size_t)k * n, setup->norm_C[k], fan_in);
    report_init(&estimator->report, setup->outputs, n, setup->links);
}

void estimator_free(struct estimator *estimator)
{
    EACH_FILTER (filter, estimator)
        filter_free(filter);
    free(estimator->filters);
    free(estimator->heard);
    report_free(&estimator->report);
}

void estimator_reset(struct estimator *estimator, const double *initial_estimate)
{
    EACH_FILTER (filter, estimator)
        filter_reset(filter, initial_estimate);
    estimator->report.step = 0;
}

void estimator_adopt(struct estimator *estimator, const struct handover *handover)
{
    EACH_FILTER (filter, estimator)
        filter_adopt(filter, handover);
}

void estimator_restart_proof(struct estimator *estimator, struct proof measured)
{
    EACH_FILTER (filter, estimator)
        filter_restart_proof(filter, measured);
}

bool estimator_readmit(struct estimator *estimator)
{
    bool changed = false;
    EACH_FILTER (filter, estimator)
        changed |= filter_readmit(filter);
    return changed;
}

void estimator_begin(struct estimator *estimator, uint64_t step, const double *readings)
{
    struct report *report = &estimator->report;
    report->degraded = !readings || step != report->step + 1;
    report->step = step;
    memset(report->lost, 0, estimator->setup.links * sizeof *report->lost);
    for (uint32_t k = 0; k < estimator->setup.outputs; k++) {
        report->readings[k] = readings ? readings[k] : NAN;
        filter_begin(&estimator->filters[k], step, report->readings[k]);
    }
}

void estimator_publish(struct estimator *estimator)
{
    EACH_FILTER (filter, estimator)
        filter_publish(filter);
    estimator->heard_count = 0;
}

void estimator_mix(struct estimator *estimator, uint32_t round)
{
    EACH_FILTER (filter, estimator) {
        uint32_t count = estimator->heard_count;
        EACH_FILTER (sibling, estimator)
            if (sibling != filter)
                estimator->heard[count++] = &sibling->published;
        filter_mix(filter, round, estimator->heard, count);
    }
}

void estimator_finish(struct estimator *estimator)
{
    struct report *report = &estimator->report;
    size_t n = estimator->setup.model->dimension;
    report->flagged = report->paused = report->overdriven = report->unsettled = false;
    for (uint32_t k = 0; k < estimator->setup.outputs; k++) {
        struct filter *filter = &estimator->filters[k];
        filter_finish(filter);
        memcpy(report->estimates + k * n, filter->now.estimate, n * sizeof(double));
        report->flagged |= filter->flagged;
        report->paused |= filter->now.proof_start == PROOF_VOID;
        report->overdriven |= filter->now.overdriven;
        uint64_t hash = 0;
        report->detected = filter_detected(filter, &hash);
        report->unsettled |= k && hash != report->detected_hash;
        report->detected_hash = hash;
    }
    report->bound = filter_bound(estimator->filters);
    report->threshold = estimator->filters->threshold;
    report->radius = estimator->filters->proof.radius;
}
