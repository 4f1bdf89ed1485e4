/* The running totals of a run, which become summary.json and can be restored from it. */
#pragma once

#include "common/record/barrier.h"
#include "common/record/episodes.h"

enum sensor_track { TRACK_FLAGGED, TRACK_ATTACKED, TRACK_ABSENT, SENSOR_TRACKS };
enum cluster_track { TRACK_PLANT_SILENT, TRACK_UNRECORDED, CLUSTER_TRACKS };

struct tally {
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

void tally_init(struct tally *tally, const struct scenario *scenario, struct buffer *episode_rows);
void tally_free(struct tally *tally);
/* Steps skipped since the last call count as unrecorded. */
void tally_step(struct tally *tally, const struct barrier *barrier);
/* Ends every open episode. */
void tally_finish(struct tally *tally);
json_t *tally_to_json(const struct tally *tally);
void tally_from_json(struct tally *tally, const json_t *summary);
