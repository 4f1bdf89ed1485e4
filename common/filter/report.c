#include "common/filter/report.h"

#include <math.h>

#include "common/core/allocate.h"
#include "common/filter/table.h"

uint32_t report_most_convictions(const struct model *model)
{
    return filter_of(model)->convicts ? model->sensor_count : 0;
}

bool report_init(struct report *report, const struct model *model, uint32_t outputs, uint32_t links)
{
    size_t n = model->dimension;
    bool enough = true;
    *report = (struct report){
        .bound = NAN,
        .threshold = NAN,
        .estimates = allocate(filter_estimates(model, outputs) * n, sizeof(double), &enough),
        .readings = allocate(outputs, sizeof(double), &enough),
        .lost = allocate(links, sizeof(uint16_t), &enough),
        .forged = allocate(links, sizeof(bool), &enough),
    };
    if (filter_of(model)->convicts) {
        report->bounds = allocate(n, sizeof(double), &enough);
        report->convictions = allocate(report_most_convictions(model), sizeof(uint32_t), &enough);
    }
    return enough;
}

void report_free(struct report *report)
{
    free(report->estimates);
    free(report->readings);
    free(report->lost);
    free(report->forged);
    free(report->bounds);
    free(report->convictions);
}
