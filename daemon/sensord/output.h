/* Prints estimates as JSON lines. A slow reader loses whole lines, and stalls nothing. */
#pragma once

#include "common/base/buffer.h"
#include "common/filter/station.h"
#include "common/protocol/brief.h"

struct output {
    const struct brief *brief;
    struct buffer line;
    size_t written;
    uint64_t dropped;
};

void output_init(struct output *output, const struct brief *brief);
void output_report(struct output *output, const struct report *report);
void output_free(struct output *output);
