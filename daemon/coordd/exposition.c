/* The coordinator's state in Prometheus's text format. */
#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "daemon/coordd/metrics.h"

/* More state entries than this would swamp the page: sensors × dimension series. */
enum { MOST_ENTRIES = 16 };

struct family {
    const char *name, *help;
};

static void put_family(struct buffer *page, struct family family)
{
    buffer_printf(page, "# HELP sensord_%s %s\n# TYPE sensord_%s %s\n", family.name, family.help,
                  family.name, strstr(family.name, "_total") ? "counter" : "gauge");
}

static void put_value(struct buffer *page, double value)
{
    if (isfinite(value))
        buffer_add_number(page, value);
    else
        buffer_printf(page, isnan(value) ? "NaN" : value > 0 ? "+Inf" : "-Inf");
    buffer_printf(page, "\n");
}

/* Leaves the labels open. */
static void put_sensor(struct buffer *page, const char *family, const struct scenario *scenario,
                       uint32_t sensor)
{
    buffer_printf(page, "sensord_%s{sensor=\"%u\",name=\"", family,
                  scenario->model.sensors[sensor].id);
    for (const char *next = scenario->details[sensor].name; next && *next; next++)
        buffer_printf(page, *next == '"' || *next == '\\' ? "\\%c" : "%c", *next);
    buffer_printf(page, "\"");
}

static void write_cluster(struct buffer *page, const struct cluster_view *view)
{
    const struct coordinator *coordinator = view->coordinator;
    const struct model *model = &coordinator->scenario->model;
    enum fused_verdict verdict = view->totals->fused.verdict;
    const struct track *tracks = view->totals->cluster;
    const struct {
        struct family family;
        double value;
    } rows[] = {
        {{"step", "The last step that coordd has closed."}, (double)coordinator->closed},
        {{"steps_total", "Steps closed by this coordd."}, (double)coordinator->counters.steps},
        {{"degraded_steps_total", "Steps in which a frame, a reading or a sensor was missing."},
         (double)coordinator->counters.degraded_steps},
        {{"rejected_total", "Connections and messages that coordd refused."},
         (double)coordinator->machine.rejected},
        {{"resends_total", "Times that a step's readings were asked for again."},
         (double)coordinator->counters.resends},
        {{"certificates_total", "Times that the proof was restarted after a fault."},
         (double)coordinator->counters.proof_restarts},
        {{"sensors", "Sensors in the scenario."}, model->sensor_count},
        {{"max_attacked", "The most attacked sensors that the filter allows for."},
         model->max_attacked_sensors},
        {{"certified", "Whether the filter has a proof for the scenario."},
         coordinator->design->certified},
        {{"bound_risk", "The chance that a sensor's bound is wrong in a step; 0 if it is certain."},
         model->gaussian ? model->risk : 0},
        {{"assumptions_refuted", "Whether the last step proved the filter's assumptions false."},
         verdict == VERDICT_REFUTED},
        {{"refuted_steps_total", "Steps of the run that did so."},
         (double)tracks[TRACK_REFUTED].steps},
        {{"cannot_tell", "Whether the last step left it open who is right."},
         verdict == VERDICT_CANNOT_TELL},
        {{"detection_paused",
          "Whether a fault has paused the proof, and so detection and the bound."},
         status_is_paused(view)},
        {{"plant_silent", "Whether the plant has stopped sending."}, coordinator->plant_silent},
        {{"step_latency_median_seconds",
          "From a step's start to its last report, since coordd started."},
         histogram_quantile(&coordinator->counters.latency, 0.5) / 1e6},
        {{"step_latency_p99_seconds", "The 99th percentile of the same."},
         histogram_quantile(&coordinator->counters.latency, 0.99) / 1e6},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        put_family(page, rows[i].family);
        buffer_printf(page, "sensord_%s ", rows[i].family.name);
        put_value(page, rows[i].value);
    }
}

static const struct family sensor_families[] = {
    {"sensor_up", "Whether the sensor is running."},
    {"sensor_step", "The last step that it reported."},
    {"sensor_flagged", "Whether it holds its own reading to be false."},
    {"sensor_reading_missing", "Whether its last step lacked a reading of some output."},
    {"sensor_detected", "The size of its detected set."},
    {"sensor_bound", "The proven limit on its error; NaN when there is none."},
    {"sensor_links_down", "Its links that are down."},
    {"sensor_rejected_total", "Messages that it found forged, altered, replayed or misdirected."},
    {"sensor_convicted", "Whether its record is proven false."},
    {"sensor_frozen", "Whether its device seems stuck at one value."},
    {"sensor_silent", "Whether its device has been quiet for ten times as long as usual."},
    {"sensor_awaited", "Whether the paused proof is waiting for it."},
    {"sensor_clock_error_seconds",
     "How far its clock is ahead of coordd's at least; 0 if they agree."},
    {"sensor_accusers", "Its neighbours who say that it has passed on a bad signature."},
};

/* Fills in a value for each of the families above. */
static void measure_sensor(const struct cluster_view *view, uint32_t sensor, bool paused,
                           double *values)
{
    const struct coordinator *coordinator = view->coordinator;
    const struct member *member = &coordinator->attendance.members[sensor];
    const struct report *last = &member->last;
    uint32_t down = 0, accusers = 0;
    for (uint32_t k = 0; k < graph_degree(&coordinator->scenario->model.links, sensor); k++) {
        down += !status_link_is_up(view, sensor, k);
        accusers += status_is_accused(view, sensor, k);
    }
    const double own[COUNT_OF(sensor_families)] = {
        member->presence == PRESENCE_RUNNING,
        (double)last->step,
        last->flagged,
        status_lacks_reading(view, sensor),
        last->detected,
        status_bound(view, sensor),
        down,
        (double)member->health.rejected,
        view->totals->fused.convicted[sensor],
        totals_holds(view->totals, TRACK_FROZEN, sensor),
        totals_holds(view->totals, TRACK_SILENT, sensor),
        paused && status_holds_up_proof(view, sensor),
        (double)coordinator->machine.peers[sensor].clock_error / 1e6,
        accusers};
    memcpy(values, own, sizeof own);
}

static void write_sensors(struct buffer *page, const struct cluster_view *view)
{
    const struct scenario *scenario = view->coordinator->scenario;
    double(*values)[COUNT_OF(sensor_families)] =
        memory_new(scenario->model.sensor_count, sizeof *values);
    bool paused = status_is_paused(view);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
        measure_sensor(view, i, paused, values[i]);
    for (size_t family = 0; family < COUNT_OF(sensor_families); family++) {
        put_family(page, sensor_families[family]);
        for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
            put_sensor(page, sensor_families[family].name, scenario, i);
            buffer_printf(page, "} ");
            put_value(page, values[i][family]);
        }
    }
    free(values);
}

static void write_readings(struct buffer *page, const struct cluster_view *view)
{
    const struct scenario *scenario = view->coordinator->scenario;
    put_family(page, (struct family){"sensor_readings_total", "Readings of each of its outputs."});
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const struct sensor *sensor = &scenario->model.sensors[i];
        for (uint32_t k = 0; !sensor->relay && k < sensor->outputs; k++) {
            put_sensor(page, "sensor_readings_total", scenario, i);
            buffer_printf(page, ",output=\"%u\"} ", k + 1);
            put_value(page, (double)view->totals->readings[sensor->first_node + k]);
        }
    }
}

void metrics_write(struct buffer *page, const struct cluster_view *view)
{
    const struct coordinator *coordinator = view->coordinator;
    const struct scenario *scenario = coordinator->scenario;
    write_cluster(page, view);
    write_sensors(page, view);
    write_readings(page, view);
    put_family(page,
               (struct family){"sensor_estimate", "Its estimate of the state's first 16 entries."});
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        const struct member *member = &coordinator->attendance.members[i];
        for (uint32_t j = 0; member->presence == PRESENCE_RUNNING && member->last.step &&
                             j < MIN_OF(scenario->model.dimension, MOST_ENTRIES);
             j++) {
            put_sensor(page, "sensor_estimate", scenario, i);
            buffer_printf(page, ",entry=\"x%u\"} ", j + 1);
            put_value(page,
                      angle_wrap(model_angle(&scenario->model, j), member->last.estimates[j]));
        }
    }
}
