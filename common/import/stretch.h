/* A stretch of a recording that the user names, by step numbers or by times. */
#pragma once

#include "common/base/error.h"
#include "common/text/times.h"

struct stretch_end {
    bool is_step;
    struct moment moment; /* A step's number, if it is one. */
};

struct stretch {
    struct stretch_end from, to; /* Inclusive. */
    enum time_format format;     /* Of the labels. */
};

/* Reads "FROM..TO", of which either may be left out. The error names no option. */
bool stretch_parse(struct stretch *stretch, const char *text, enum time_format format,
                   struct error *error);
bool stretch_has(const struct stretch *stretch, uint64_t step, const char *label);
