/* What a sensor says of a finished step. */
#pragma once

#include "common/core/model.h"

/* What a filter that convicts can say of its own assumptions. */
enum standing {
    STANDING_SOUND,       /* Nothing contradicts them. */
    STANDING_CANNOT_TELL, /* The data at hand do not show who is right, so there is no bound. */
    STANDING_REFUTED,     /* They are proven false: too many lie, or the noise is too large. */
};

/* The two numbers from which the paper's proof can start again. */
struct proof {
    double radius; /* ρ: the error of the average estimate. Starts at η0. */
    double spread; /* p: any estimate's distance from the average. Starts at 0. */
};

struct report {
    uint64_t step;
    bool flagged;
    bool degraded;     /* A frame or its reading did not arrive, or it has just rejoined. */
    uint32_t detected; /* How many nodes or sensors it holds to be liars. */
    double bound;      /* On the Euclidean error of the first estimate, or NaN. */
    double threshold;  /* The innovation above which the reading is flagged, or NaN. */
    double *estimates; /* filter_estimates() × dimension */
    double *readings;  /* As it used them, per output. */
    uint16_t *lost;    /* Per link: the frames that it went without. */
    bool *forged;      /* Per link: a bad signature has come over it since the last report. */

    /* For restarting a proof. */
    bool paused;     /* A fault has voided it. */
    bool overdriven; /* A correction was larger than it allows. */
    bool unsettled;  /* The sensor's nodes hold different detected sets. */
    uint64_t detected_hash;
    double radius;

    /* Only from a filter that convicts; otherwise zero and NULL. */
    uint8_t standing; /* enum standing */
    bool uninformed;  /* It has never had a reading or a record, so this is a guess. Not sent. */
    bool convicted;   /* Its own record is proven false. */
    double *bounds;   /* Per state: a limit on the error, or NaN. */
    uint32_t conviction_count;
    uint32_t *convictions; /* The ids of the sensors that it proves false, ascending. */
};

/* False if memory ran out. Free the report either way. */
bool report_init(struct report *report, const struct model *model, uint32_t outputs,
                 uint32_t links);
void report_free(struct report *report);
/* The most convictions that a report has room for. */
uint32_t report_most_convictions(const struct model *model);
