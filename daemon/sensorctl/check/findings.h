/* What `check` reports. The text is printed from the JSON document, so the two cannot differ. */
#pragma once

#include "common/analysis/assessment.h"
#include "common/base/buffer.h"

/*
 * Adds the verdict and the theorems of a completed assessment to the findings of safety.h. The keys
 * are listed in docs/theorems.md.
 */
void findings_put_paper(json_t *top, const struct assessment *assessment);
void findings_print(struct buffer *out, const json_t *findings);
