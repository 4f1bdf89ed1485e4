#include "daemon/sensord/output.h"

#include <math.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/base/utc.h"

void output_init(struct output *output, const struct sensor_config *config)
{
    *output = (struct output){.config = config};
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

void output_report(struct output *output, const struct report *report, int64_t utc)
{
    const struct sensor_config *config = output->config;
    struct buffer *line = &output->line;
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
    add_numbers(line, "estimate", report->estimates, config->model.dimension);
    buffer_printf(line,
                  ",\"flagged\":%s,\"degraded\":%s,\"bound\":", report->flagged ? "true" : "false",
                  report->degraded ? "true" : "false");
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
}
