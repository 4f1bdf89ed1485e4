/* The feed behind plantd: the simulated plant or a recording, with the attacks applied. */
#pragma once

#include "common/step/truth.h"

/* `replay` may be NULL. The scenario must have passed source_check(), and outlive the feed. */
struct truth_feed feed_open(const struct scenario *scenario, const char *replay);
void feed_close(struct truth_feed feed);
