/* The running totals of a run, which become summary.json and can be restored from it. */
#pragma once

#include "common/record/fused.h"
#include "common/record/reading_watch.h"
#include "common/record/worst.h"

enum sensor_track {
    TRACK_FLAGGED,
    TRACK_ATTACKED,
    TRACK_ABSENT,
    TRACK_CONVICTED,
    TRACK_FROZEN,
    TRACK_SILENT,
    SENSOR_TRACKS,
};

enum cluster_track {
    TRACK_PLANT_SILENT,
    TRACK_UNRECORDED,
    TRACK_TOO_FEW_REPORTS,
    TRACK_CANNOT_TELL,
    TRACK_REFUTED,
    CLUSTER_TRACKS,
};

/* The errors of the steps that had a true state. */
struct error_totals {
    double final, sum, worst;
};

struct totals {
    const struct scenario *scenario;
    struct buffer *episode_rows;
    struct fused fused; /* Of the last step. */
    struct reading_watch watch;
    struct moment now; /* The last step. */

    uint64_t first_step; /* 0 until it is known. */
    uint64_t degraded_steps, scored_steps, bounded_steps, fused_bounded_steps, bound_exceeded_steps;
    uint64_t uncounted_steps;       /* Steps that have rows, but whose totals a crash took. */
    uint64_t assumptions_broken_at; /* 0 while the assumptions hold. */
    uint64_t most_detected;
    uint64_t first_reading_at; /* 0 while no sensor has had a reading. */
    struct error_totals max_error, fused_error;
    double final_bound;
    bool *flagged;      /* Per sensor, when last heard of. */
    uint64_t *readings; /* Per node: how many its sensor has had, since this program started. */
    uint64_t *lost;   /* Per entry of links.adjacent: frames that the list's owner went without. */
    uint64_t *forged; /* The same: steps in which it says that a bad signature came. */
    struct worst worst;
    struct track *tracks[SENSOR_TRACKS], cluster[CLUSTER_TRACKS];
};

void totals_init(struct totals *totals, const struct scenario *scenario,
                 struct buffer *episode_rows);
void totals_free(struct totals *totals);
/* Steps skipped since the last call count as unrecorded. */
void totals_step(struct totals *totals, const struct step_outcome *outcome);
/* The steps up to this one that have not been counted are unrecorded. `utc` is as in an outcome. */
void totals_skip(struct totals *totals, uint64_t step, int64_t utc);
/* Ends every open episode. */
void totals_finish(struct totals *totals);
/* Whether the condition held of the sensor in the last step. */
bool totals_holds(const struct totals *totals, enum sensor_track kind, uint32_t sensor);

json_t *totals_to_json(const struct totals *totals);
/* To resume, call these three in this order. `summary` may be NULL. */
void totals_from_json(struct totals *totals, const json_t *summary);
/* The files hold rows from `first` to `last`. */
void totals_recall_rows(struct totals *totals, uint64_t first, uint64_t last);
/* Each line of episodes.csv. */
void totals_recall_episode(struct totals *totals, const char *line);
