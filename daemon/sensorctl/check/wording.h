/* An assessment in plain words. Every JSON value returned is a new reference. */
#pragma once

#include "common/analysis/assessment.h"
#include "common/base/buffer.h"

/* A string that starts with "Certified" or "Not certified". */
json_t *wording_verdict(const struct assessment *assessment);
/* A string on the obstacle, or null if there is none. */
json_t *wording_reason(const struct assessment *assessment);
/* Arrays of strings. If a remedy adds sensors, they and their links are put into `additions`. */
json_t *wording_remedies(const struct assessment *assessment, const struct remedies *remedies,
                         json_t *additions);
json_t *wording_cautions(const struct assessment *assessment);

/* A bound for printing with %.4g, rounded so that it stays one. */
double wording_upward(double bound);
/* Turns the text into a string, and releases it. */
json_t *wording_take(struct buffer *text);
