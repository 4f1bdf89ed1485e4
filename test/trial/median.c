/*
 * A filter for the tests alone, which shows that a new one needs nothing but its entry in the
 * table. Every sensor measures the one state. The readings are relayed, and the estimate is their
 * median, which is within the noise bound of the truth once more than 2s of them are in.
 */
#include <math.h>

#include "common/core/allocate.h"
#include "common/filter/estimator.h"

struct record {
    uint64_t step;
    double reading;
    uint64_t heard_at; /* In rounds, by this sensor's count. */
};

struct median {
    double estimate;
    uint64_t rounds;
    struct record *records; /* Per sensor. */
    uint64_t *told_before;  /* Per link: it has the records that were heard before this. */
    double *sorted;
};

/* The design is one number: how far an honest reading can be from the median. */
static double reach_of(const struct design *design)
{
    double reach;
    memcpy(&reach, design->own, sizeof reach);
    return reach;
}

static enum model_status compute_design(struct design *design, const struct model *model,
                                        struct model_problem *problem)
{
    if (model->dimension != 1)
        return model_refuse(problem, -1, "system.A", "must be 1 × 1 for the median");
    double reach = 2 * model->sensor_noise_bound;
    memcpy(design->own, &reach, sizeof reach);
    design->certified = model->sensor_count > 2 * model->max_attacked_sensors;
    return MODEL_OK;
}

static void code_design(struct cursor *cursor, struct design *design)
{
    cursor_bytes(cursor, design->own, sizeof(double));
}

static struct filter_sizes sizes(const struct model *model, uint32_t outputs)
{
    (void)outputs;
    return (struct filter_sizes){.frame = 20 * (size_t)model->sensor_count,
                                 .design = sizeof(double)};
}

static bool create(struct estimator *estimator)
{
    uint32_t count = estimator->setup.model->sensor_count;
    bool enough = true;
    struct median *own = estimator->state = allocate(1, sizeof *own, &enough);
    if (!own)
        return false;
    own->records = allocate(count, sizeof *own->records, &enough);
    own->told_before = allocate(estimator->setup.links, sizeof *own->told_before, &enough);
    own->sorted = allocate(count, sizeof *own->sorted, &enough);
    return enough;
}

static void destroy(struct estimator *estimator)
{
    struct median *own = estimator->state;
    free(own->records);
    free(own->told_before);
    free(own->sorted);
    free(own);
}

static void reset(struct estimator *estimator, const double *initial_estimate)
{
    struct median *own = estimator->state;
    own->estimate = *initial_estimate;
    memset(own->records, 0, estimator->setup.model->sensor_count * sizeof *own->records);
}

static void begin(struct estimator *estimator, uint64_t last_step, const double *inputs)
{
    (void)last_step, (void)inputs;
    struct median *own = estimator->state;
    double reading =
        estimator->report.readings[0] / estimator->setup.model->raw_C[estimator->setup.first_node];
    if (isfinite(reading))
        own->records[estimator->setup.sensor] =
            (struct record){estimator->report.step, reading, own->rounds};
}

static void publish(struct estimator *estimator)
{
    ((struct median *)estimator->state)->rounds++;
}

static void code_record(struct cursor *cursor, uint32_t *sensor, struct record *record)
{
    cursor_field(cursor, *sensor);
    cursor_field(cursor, record->step);
    cursor_numbers(cursor, &record->reading, 1);
}

static void write_frame(struct estimator *estimator, uint32_t link, struct cursor *cursor)
{
    struct median *own = estimator->state;
    for (uint32_t i = 0; i < estimator->setup.model->sensor_count; i++) {
        struct record *record = &own->records[i];
        if (record->step && record->heard_at >= own->told_before[link] &&
            record->heard_at < own->rounds)
            code_record(cursor, &i, record);
    }
    own->told_before[link] = own->rounds;
}

static void read_frame(struct estimator *estimator, uint32_t link, struct cursor *cursor)
{
    (void)link;
    struct median *own = estimator->state;
    while (cursor_left(cursor)) {
        uint32_t sensor = 0;
        struct record record = {.heard_at = own->rounds};
        code_record(cursor, &sensor, &record);
        cursor_require(cursor,
                       sensor < estimator->setup.model->sensor_count && isfinite(record.reading));
        if (cursor->failed)
            return;
        if (record.step > own->records[sensor].step)
            own->records[sensor] = record;
    }
}

static void link_up(struct estimator *estimator, uint32_t link)
{
    ((struct median *)estimator->state)->told_before[link] = 0;
}

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static void finish(struct estimator *estimator)
{
    const struct model *model = estimator->setup.model;
    struct median *own = estimator->state;
    struct report *report = &estimator->report;
    uint32_t fresh = 0;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        if (own->records[i].step == report->step)
            own->sorted[fresh++] = own->records[i].reading;
    qsort(own->sorted, fresh, sizeof(double), ascending);
    if (fresh)
        own->estimate = own->sorted[fresh / 2];
    bool outvoted = fresh > 2 * model->max_attacked_sensors;
    double reach = reach_of(estimator->setup.design);
    report->convicted = false;
    report->conviction_count = 0;
    for (uint32_t i = 0; outvoted && i < model->sensor_count; i++) {
        if (own->records[i].step == report->step &&
            fabs(own->records[i].reading - own->estimate) > reach) {
            report->convictions[report->conviction_count++] = model->sensors[i].id;
            report->convicted |= i == estimator->setup.sensor;
        }
    }
    report->standing = outvoted ? STANDING_SOUND : STANDING_CANNOT_TELL;
    if (report->conviction_count > model->max_attacked_sensors)
        report->standing = STANDING_REFUTED;
    report->flagged = report->convicted;
    report->detected = report->conviction_count;
    report->estimates[0] = own->estimate;
    report->bound = report->bounds[0] = report->standing == STANDING_SOUND ? reach / 2 : NAN;
}

static const struct filter_ops median_ops = {
    .design = compute_design,
    .code_design = code_design,
    .sizes = sizes,
    .create = create,
    .destroy = destroy,
    .reset = reset,
    .begin = begin,
    .publish = publish,
    .write_frame = write_frame,
    .read_frame = read_frame,
    .finish = finish,
    .link_up = link_up,
};

const struct filter_entry median_filter = {
    .name = "median",
    .description = "the median of all readings",
    .flags = true,
    .convicts = true,
    .relays = true,
    .whole_model = true,
    .ops = &median_ops,
};
