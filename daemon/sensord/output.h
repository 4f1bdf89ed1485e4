/* Prints estimates as JSON lines. A slow reader loses whole lines, and stalls nothing. */
#pragma once

#include "common/base/buffer.h"
#include "common/base/outlet.h"
#include "common/filter/estimator.h"
#include "common/protocol/sensor_config.h"

struct output {
    const struct sensor_config *config;
    struct outlet outlet;
    struct buffer line;
    size_t written;
    uint64_t dropped;
    double *shown; /* The estimate, with its angles wrapped. */

    /* Until a reading has had an effect: what the initial guess alone has led to, and when. */
    bool informed;
    double *guess;
    uint64_t guess_step;
};

void output_init(struct output *output, const struct sensor_config *config);
/* `utc` is when the step was due, in microseconds since 1970. It is printed only in real time. */
void output_report(struct output *output, const struct report *report, int64_t utc);
void output_free(struct output *output);
