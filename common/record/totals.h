/* The running totals of a run, which become summary.json and can be restored from it. */
#pragma once

#include "common/record/episodes.h"
#include "common/step/outcome.h"

enum sensor_track { TRACK_FLAGGED, TRACK_ATTACKED, TRACK_ABSENT, SENSOR_TRACKS };
enum cluster_track { TRACK_PLANT_SILENT, TRACK_UNRECORDED, CLUSTER_TRACKS };

struct totals {
    const struct scenario *scenario;
    struct buffer *episode_rows;
    uint64_t steps, degraded_steps, scored_steps, bounded_steps;
    uint64_t assumptions_broken_at; /* 0 while they hold. */
    uint64_t most_detected;
    double final_max_error, error_sum, final_bound;
    bool *flagged;  /* Per sensor, in its last report. */
    uint64_t *lost; /* Per entry of links.adjacent: frames that the list's owner went without. */
    struct track *tracks[SENSOR_TRACKS], cluster[CLUSTER_TRACKS];
};

void totals_init(struct totals *totals, const struct scenario *scenario,
                 struct buffer *episode_rows);
void totals_free(struct totals *totals);
/* Steps skipped since the last call count as unrecorded. */
void totals_step(struct totals *totals, const struct step_outcome *outcome);
/* The steps up to this one that have not been counted are unrecorded. */
void totals_skip(struct totals *totals, uint64_t step);
/* Ends every open episode. */
void totals_finish(struct totals *totals);
json_t *totals_to_json(const struct totals *totals);
void totals_from_json(struct totals *totals, const json_t *summary);
