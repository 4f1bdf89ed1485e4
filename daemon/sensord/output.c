#include "daemon/sensord/output.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/base/utc.h"

void output_init(struct output *output, const struct sensor_config *config)
{
    *output = (struct output){
        .config = config,
        .shown = memory_new(config->model.dimension, sizeof(double)),
        .guess = memory_copy(config->initial_estimate, config->model.dimension, sizeof(double))};
    outlet_open(&output->outlet, STDOUT_FILENO);
    /* Room for the longest line, so that no step allocates. */
    uint32_t longest =
        416 + 64 * config->model.dimension + 12 * report_most_convictions(&config->model);
    buffer_printf(&output->line, "%*s", (int)longest, "");
    output->line.length = 0;
}

/* False if some of the line is still to be written. */
static bool drain(struct output *output)
{
    while (output->written < output->line.length) {
        size_t written = outlet_write(&output->outlet, output->line.text + output->written,
                                      output->line.length - output->written);
        if (!written)
            return false;
        output->written += written;
    }
    output->written = output->line.length = 0;
    return true;
}

static void add_number(struct buffer *line, double value)
{
    if (isfinite(value))
        buffer_add_number(line, value);
    else
        buffer_printf(line, "null");
}

static void add_numbers(struct buffer *line, const char *key, const double *values, uint32_t count)
{
    buffer_printf(line, ",\"%s\":[", key);
    for (uint32_t j = 0; j < count; j++) {
        buffer_add(line, ",", j > 0);
        add_number(line, values[j]);
    }
    buffer_add(line, "]", 1);
}

static void add_convictions(struct buffer *line, const struct report *report, uint32_t dimension)
{
    static const char *const standings[] = {[STANDING_SOUND] = "sound",
                                            [STANDING_CANNOT_TELL] = "cannot_tell",
                                            [STANDING_REFUTED] = "refuted"};
    add_numbers(line, "bounds", report->bounds, dimension);
    buffer_printf(line, ",\"standing\":\"%s\",\"convicted\":%s,\"convictions\":[",
                  standings[report->standing], report->convicted ? "true" : "false");
    for (uint32_t i = 0; i < report->conviction_count; i++) {
        buffer_add(line, ",", i > 0);
        buffer_add_count(line, report->convictions[i]);
    }
    buffer_add(line, "]", 1);
}

/* Predicts the guess up to `step`, using `shown` as scratch. After a long gap it only gets near. */
static void advance_guess(struct output *output, uint64_t step)
{
    enum { LONGEST_GAP = 64 };
    const struct model *model = &output->config->model;
    size_t n = model->dimension;
    for (int gap = 0; output->guess_step + (uint64_t)gap < step && gap < LONGEST_GAP; gap++) {
        for (size_t i = 0; i < n; i++) {
            output->shown[i] = 0;
            for (size_t j = 0; j < n; j++)
                output->shown[i] += model->A[i * n + j] * output->guess[j];
        }
        memcpy(output->guess, output->shown, n * sizeof(double));
    }
    output->guess_step = step;
}

/*
 * A filter that relays records knows whether it has had one. With the others, a neighbour's reading
 * shows only in that the estimate has left the guess.
 */
static bool is_informed(struct output *output, const struct report *report)
{
    const struct sensor_config *config = output->config;
    if (filter_of(&config->model)->relays)
        return !report->uninformed;
    if (output->informed)
        return true;
    advance_guess(output, report->step);
    for (uint32_t k = 0; k < config->self.outputs; k++)
        output->informed |= isfinite(report->readings[k]) != 0;
    for (uint32_t j = 0; j < config->model.dimension; j++)
        output->informed |=
            fabs(report->estimates[j] - output->guess[j]) > 1e-9 * fabs(output->guess[j]);
    return output->informed;
}

static void add_estimate(struct output *output, const struct report *report, bool informed)
{
    const struct model *model = &output->config->model;
    if (!informed) {
        buffer_printf(&output->line, ",\"estimate\":null");
        return;
    }
    for (uint32_t j = 0; j < model->dimension; j++)
        output->shown[j] = angle_wrap(model_angle(model, j), report->estimates[j]);
    add_numbers(&output->line, "estimate", output->shown, model->dimension);
}

void output_report(struct output *output, const struct report *report, int64_t utc)
{
    const struct sensor_config *config = output->config;
    struct buffer *line = &output->line;
    bool informed = is_informed(output, report);
    if (!drain(output)) {
        if (!output->dropped++)
            log_warning("standard output takes no more; dropping estimates from step %lu",
                        (unsigned long)report->step);
        return;
    }
    if (output->dropped)
        log_note("standard output is back; %lu estimates were dropped",
                 (unsigned long)output->dropped);
    output->dropped = 0;
    buffer_printf(line, "{\"step\":%lu,\"sensor\":%u", (unsigned long)report->step,
                  config->self.id);
    add_estimate(output, report, informed);
    buffer_printf(line,
                  ",\"flagged\":%s,\"degraded\":%s,\"bound\":", report->flagged ? "true" : "false",
                  report->degraded || !informed ? "true" : "false");
    add_number(line, report->bound);
    if (config->model.gaussian)
        buffer_printf(line, ",\"risk\":%g", config->model.risk);
    if (filter_of(&config->model)->convicts)
        add_convictions(line, report, config->model.dimension);
    if (config->network.period_ms > 0)
        buffer_printf(line, ",\"time\":\"%s\"", utc_text(utc).text);
    buffer_printf(line, "}\n");
    drain(output);
}

void output_free(struct output *output)
{
    outlet_close(&output->outlet);
    buffer_free(&output->line);
    free(output->shown);
    free(output->guess);
}
