/* Where a run has got to, by the word of sensors of which filter.max_attacked may be rogues. */
#pragma once

#include "common/protocol/attendance.h"

/*
 * Notes what a sensor's JOIN says, and returns a JOIN with only what some honest sensor vouches
 * for: a step that one has reached, a last step no earlier than one's, and a beat between two's.
 * Until there are enough of them, it has step 0, no last step and no beat.
 */
struct message progress_vouched(struct attendance *attendance, uint32_t sensor,
                                const struct message *join, int64_t now);
/*
 * For when too few have joined for that: a beat at `step` that is not ahead of some honest
 * sensor's, although a rogue may have held it back. Not known without max_attacked + 1 claims.
 */
struct beat progress_least_beat(const struct attendance *attendance, uint64_t step, int64_t now);
