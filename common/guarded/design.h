/*
 * What the guarded filter works out once from the model. Every daemon does so for itself, and gets
 * the same bits. Nothing changes it afterwards, so threads may share it.
 */
#pragma once

#include "common/guarded/kind.h"
#include "common/guarded/record.h"

#define DESIGN_NONE UINT32_MAX

/*
 * A claim is one statement in a record: ‖rows·x − centre‖ ≤ radius. A sensor makes one for each
 * output, and then one for its witness's ellipsoid, unless that adds nothing.
 */
struct claim {
    uint32_t sensor, first_row, rows;
};

/* A sensor's interval for a direction: from one of its claims, one of its views, or both. */
struct ballot {
    uint32_t sensor;
    bool trusted;
    uint32_t claim, view; /* Either may be DESIGN_NONE. The view counts over all sensors. */
    uint32_t row;         /* The claim's. */
    double factor;        /* The direction is the claim's row times this. */
};

/* A sensor, as the filter sees it. */
struct member {
    const struct kind *kind;
    bool trusted;
    uint32_t first_node, end_node;
    uint32_t first_claim, claims; /* A relay has none. */
    uint32_t first_row, rows;
    uint32_t first_view, first_z;
    /* The radius that stands for Gaussian noise: of one reading, and of the witness's z. */
    double reading_limit, z_limit;
    double variance;    /* Of a whitened reading. */
    double sensitivity; /* The radius that rounding adds in a step, for each unit of the state. */
};

struct guarded_design {
    const struct model *model;
    struct process process;
    uint32_t liars; /* s */
    uint32_t sensors, kind_count;
    struct kind *kinds;
    struct member *members;
    struct record_format *formats;
    uint32_t most_rank, most_rows; /* Of any one sensor. */
    uint32_t views, z_count;       /* Of all together. */

    struct sparse rows;
    struct claim *claims;
    uint32_t claim_count;
    uint32_t *row_of; /* Per node: the row that it measures; not set for a relay's. */

    /* Directions that are voted on: the n states, and then rows that several sensors measure. */
    uint32_t directions;
    uint32_t *first_ballot; /* Per direction, and one more. */
    struct ballot *ballots;
    uint32_t *direction_of; /* Per node: the direction that it measures; 0 for a relay's. */
    uint32_t *measurers;    /* Per direction: the sensors that read it directly. */
    bool still;             /* No witness sees the plant move but by its noise. */
    bool replicated;        /* More than 2s sensors vote on each state, and on each output. */
    struct arena arena;
};

/* The shares of `risk`: for the records of one step, and for the noise while a region is carried.
 */
#define DESIGN_RISK_OF_RECORDS 0.45
#define DESIGN_RISK_OF_CARRYING 0.1

/* The model must outlive it. False if memory ran out. Free it either way. */
bool guarded_design_init(struct guarded_design *design, const struct model *model);
void guarded_design_free(struct guarded_design *design);
