#include "daemon/sensord/output.h"

#include <math.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"

void output_init(struct output *output, const struct sensor_config *config)
{
    *output = (struct output){.config = config};
    outlet_open(&output->outlet, STDOUT_FILENO);
    /* Room for the longest line, so that no step allocates. */
    buffer_printf(&output->line, "%*s", (int)(256 + 32 * config->model.dimension), "");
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

void output_report(struct output *output, const struct report *report)
{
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
    buffer_printf(line, "{\"step\":%lu,\"sensor\":%u,\"estimate\":[", (unsigned long)report->step,
                  output->config->self.id);
    for (uint32_t j = 0; j < output->config->model.dimension; j++) {
        buffer_add(line, ",", j > 0);
        add_number(line, report->estimates[j]);
    }
    buffer_printf(line,
                  "],\"flagged\":%s,\"degraded\":%s,\"bound\":", report->flagged ? "true" : "false",
                  report->degraded ? "true" : "false");
    add_number(line, report->bound);
    buffer_printf(line, "}\n");
    drain(output);
}

void output_free(struct output *output)
{
    outlet_close(&output->outlet);
    buffer_free(&output->line);
}
