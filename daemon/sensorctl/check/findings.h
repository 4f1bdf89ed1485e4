/* What `check` reports. The text is printed from the JSON document, so the two cannot differ. */
#pragma once

#include "common/analysis/assessment.h"
#include "common/base/buffer.h"

/* From a completed assessment. The keys are listed in docs/analysis.md. */
json_t *findings_collect(const struct assessment *assessment);
void findings_print(struct buffer *out, const json_t *findings);
