#include "common/filter/station.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"

#define EACH_FILTER(each, station)                                                                 \
    for (struct filter * (each) = (station)->filters;                                              \
         (each) < (station)->filters + (station)->setup.outputs; (each)++)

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

void station_init(struct station *station, const struct station_setup *setup)
{
    uint32_t n = setup->model->dimension, fan_in = setup->fan_in + setup->outputs - 1;
    *station = (struct station){
        .setup = *setup,
        .filters = memory_new(setup->outputs, sizeof(struct filter)),
        .heard = memory_new(fan_in, sizeof(struct frame *)),
    };
    for (uint32_t k = 0; k < setup->outputs; k++)
        filter_init(&station->filters[k], setup->model, setup->design, setup->first_node + k,
                    setup->C + (size_t)k * n, setup->norm_C[k], fan_in);
    report_init(&station->report, setup->outputs, n, setup->links);
}

void station_free(struct station *station)
{
    EACH_FILTER (filter, station)
        filter_free(filter);
    free(station->filters);
    free(station->heard);
    report_free(&station->report);
}

void station_reset(struct station *station, const double *initial_estimate)
{
    EACH_FILTER (filter, station)
        filter_reset(filter, initial_estimate);
    station->report.step = 0;
}

void station_adopt(struct station *station, const struct handover *handover)
{
    EACH_FILTER (filter, station)
        filter_adopt(filter, handover);
}

void station_certify(struct station *station, struct proof measured)
{
    EACH_FILTER (filter, station)
        filter_certify(filter, measured);
}

bool station_readmit(struct station *station)
{
    bool changed = false;
    EACH_FILTER (filter, station)
        changed |= filter_readmit(filter);
    return changed;
}

void station_begin(struct station *station, uint64_t step, const double *readings)
{
    struct report *report = &station->report;
    report->degraded = !readings || step != report->step + 1;
    report->step = step;
    memset(report->lost, 0, station->setup.links * sizeof *report->lost);
    for (uint32_t k = 0; k < station->setup.outputs; k++) {
        report->readings[k] = readings ? readings[k] : NAN;
        filter_begin(&station->filters[k], step, report->readings[k]);
    }
}

void station_publish(struct station *station)
{
    EACH_FILTER (filter, station)
        filter_publish(filter);
    station->heard_count = 0;
}

void station_mix(struct station *station, uint32_t round)
{
    EACH_FILTER (filter, station) {
        uint32_t count = station->heard_count;
        EACH_FILTER (sibling, station)
            if (sibling != filter)
                station->heard[count++] = &sibling->published;
        filter_mix(filter, round, station->heard, count);
    }
}

void station_finish(struct station *station)
{
    struct report *report = &station->report;
    size_t n = station->setup.model->dimension;
    report->flagged = report->paused = report->overdriven = report->unsettled = false;
    for (uint32_t k = 0; k < station->setup.outputs; k++) {
        struct filter *filter = &station->filters[k];
        filter_finish(filter);
        memcpy(report->estimates + k * n, filter->now.estimate, n * sizeof(double));
        report->flagged |= filter->flagged;
        report->paused |= filter->now.basis == BASIS_VOID;
        report->overdriven |= filter->now.overdriven;
        uint64_t hash = 0;
        report->detected = filter_detected(filter, &hash);
        report->unsettled |= k && hash != report->detected_hash;
        report->detected_hash = hash;
    }
    report->bound = filter_bound(station->filters);
    report->threshold = station->filters->threshold;
    report->radius = station->filters->proof.radius;
}
