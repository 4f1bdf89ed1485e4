/*
 * The table of filters. A filter is one entry: what it is called, what it can do, and the functions
 * that run it for one sensor. Code outside a filter's own files asks the entry, never the name.
 * estimator.h says when each function is called.
 */
#pragma once

#include "common/core/cursor.h"
#include "common/core/model_build.h"
#include "common/filter/report.h"

struct estimator;

/*
 * What is worked out once for a run, and sent to every sensor so that all use the same bits. It is
 * plain memory, and may be copied. A filter whose sensors work everything out for themselves sends
 * nothing, and keeps its results in its shared object.
 */
enum { DESIGN_MOST_BYTES = 512 };
struct design {
    bool certified; /* The filter's bound is proven for this model. */
    bool blind;     /* Its threshold grows without limit, so it stops finding attacks. */
    _Alignas(8) uint8_t own[DESIGN_MOST_BYTES]; /* Only the filter looks inside. */
};

/* Upper limits on what one sensor writes, in bytes. */
struct filter_sizes {
    size_t frame, state, design;
};

/*
 * No function may print, exit or keep anything in a global. Only `design`, `share` and `create` may
 * allocate. Those marked "optional" may be NULL.
 */
struct filter_ops {
    /* Optional. Fills a zeroed design from a whole model, or refuses a model that cannot be run. */
    enum model_status (*design)(struct design *design, const struct model *model,
                                struct model_problem *problem);
    /* Optional. Reads or writes the design, as the cursor does, in at most DESIGN_MOST_BYTES. */
    void (*code_design)(struct cursor *cursor, struct design *design);
    struct filter_sizes (*sizes)(const struct model *model, uint32_t outputs);
    /* Optional. About how many bytes all the sensors of a whole model take in one process. */
    double (*memory)(const struct model *model);
    /* Optional. Whether a step calls BLAS or LAPACK; without this, it is taken to. */
    bool (*steps_use_blas)(const struct model *model);

    /*
     * Optional. One object for all the sensors that a thread runs: a daemon's one, or all those of
     * a simulation. It can hold tables of any size, workspace, and results that sensors reuse.
     */
    enum model_status (*share)(void **shared, const struct model *model,
                               struct model_problem *problem);
    void (*unshare)(void *shared);
    /*
     * Optional; it needs `share`. Fills a steady bound for each state, infinite where there is
     * none, while up to this many sensors may lie and none does. False if memory ran out.
     */
    bool (*forecast)(void *shared, uint32_t liars, double *bounds);
    /* Sets estimator->state. False if memory ran out; `destroy` is called if the state is set. */
    bool (*create)(struct estimator *estimator);
    void (*destroy)(struct estimator *estimator);
    void (*reset)(struct estimator *estimator, const double *initial_estimate);

    /* The report already holds the new step and its readings. `last_step` is the one before. */
    void (*begin)(struct estimator *estimator, uint64_t last_step, const double *inputs);
    /* Fixes what this round's frames tell: what is heard after it waits for the next round. */
    void (*publish)(struct estimator *estimator);
    void (*write_frame)(struct estimator *estimator, uint32_t link, struct cursor *cursor);
    /* Reads to the cursor's end. A malformed frame fails the cursor, and must do no harm. */
    void (*read_frame)(struct estimator *estimator, uint32_t link, struct cursor *cursor);
    /*
     * Optional. Has the effect of write_frame and read_frame on every link, without the bytes, for
     * neighbours in the same process. neighbours[link] is NULL if that frame is lost, and calls
     * this sensor its link back_links[link].
     */
    void (*hear)(struct estimator *estimator, struct estimator *const *neighbours,
                 const uint32_t *back_links);
    /*
     * Optional. Has the effect of all of a step's rounds, when every sensor of the model has begun
     * it with this shared object and no frame is lost. False if it has done nothing.
     */
    bool (*run_rounds)(void *shared);
    void (*mix)(struct estimator *estimator, uint32_t round); /* Optional. */
    void (*finish)(struct estimator *estimator);              /* Fills the rest of the report. */
    /* Optional. The link is new, or its far end has restarted and knows nothing. */
    void (*link_up)(struct estimator *estimator, uint32_t link);
    /* Optional. Goes on from an estimator of the same sensor and plant, among other sensors. */
    void (*inherit)(struct estimator *estimator, const struct estimator *old);

    /* Optional, all or none: the state that a restarted sensor takes from a neighbour. */
    void (*write_state)(struct estimator *estimator, struct cursor *cursor);
    /* Changes nothing. It gives the state's step, and fails the cursor if it is malformed. */
    uint64_t (*check_state)(struct estimator *estimator, struct cursor *cursor);
    void (*adopt_state)(struct estimator *estimator, struct cursor *cursor);

    /*
     * Optional, both or neither. The first looks at all sensors' reports of a step, with NULL for
     * one that is missing. It is true if their proof needs a new start and the step gives one. It
     * may allocate, and gives false if it cannot. The second takes that start.
     */
    bool (*measure_proof)(const struct report *const *reports, const struct model *model,
                          const struct design *design, struct proof *measured);
    void (*restart_proof)(struct estimator *estimator, struct proof measured);
    /*
     * Optional. After `reset`, goes on from an estimate that was recorded after `step`, and of
     * whose error nothing is known. A filter that soon recovers from any start has no need of it.
     */
    void (*resume)(struct estimator *estimator, uint64_t step, const double *estimate);
    /* Needed if the filter `excludes`. False if the sensor was not shut out. */
    bool (*readmit)(struct estimator *estimator);
    /*
     * Optional. The reading for one output that a stealthy attacker would forge in the coming step,
     * to push the estimates in `direction` (1 or -1) without being flagged.
     */
    double (*forge)(struct estimator *estimator, uint32_t output, double direction,
                    const double *inputs);
    /*
     * Optional, both or neither: a central filter to compare with. It gets every node's reading,
     * with NaN for those of liars. Without one, the filter itself is run on those readings.
     */
    void (*oracle_reset)(void *shared, const double *initial_estimate);
    void (*oracle_step)(void *shared, const double *readings, const double *inputs,
                        double *estimate);
};

/* The keys of a scenario's `filter` section that only some filters read. */
enum {
    FILTER_KEY_BETA = 1 << 0,
    FILTER_KEY_BETA_MIN = 1 << 1,
    FILTER_KEY_CONSENSUS = 1 << 2, /* And alpha. */
    FILTER_KEY_RISK = 1 << 3,
};

struct filter_entry {
    const char *name;        /* As in filter.algorithm. */
    const char *description; /* A heading for people, such as "Algorithm 1 (saturation)". */
    /* NULL if it can prove a bound. Otherwise this completes "There is no proof for ...". */
    const char *unproven;
    unsigned keys;

    bool flags; /* It marks readings that it does not believe. */
    bool
        excludes; /* A flagged sensor stays out until readmitted, so liars must be one fixed set. */
    bool convicts; /* Its reports carry `standing`, `convicted`, `convictions` and `bounds`. */
    /*
     * It passes on what it hears. So each link has a frame of its own, and a frame may be read
     * whenever it arrives: early, late, or between steps. `rounds` defaults to the graph's
     * diameter.
     */
    bool relays;
    bool whole_model;         /* Each sensor needs the whole model, not only its own part. */
    bool estimate_per_output; /* Rather than one estimate for each sensor. */
    bool paper_analysis;      /* The paper's theorems are the ones to judge it by. */

    const struct filter_ops *ops;
    const void *variant; /* For filters that share their ops, what sets this one apart. */
};

/* model.algorithm is an index into the table. The first entry is the default. */
enum { FILTER_DEFAULT = 0, FILTER_MOST = 16, FILTER_UNKNOWN = FILTER_MOST };
extern const struct filter_entry *const filter_table[]; /* It ends with NULL. */

static inline const struct filter_entry *filter_of(const struct model *model)
{
    return filter_table[model->algorithm];
}

/* The index of the filter with this name, or FILTER_UNKNOWN. */
uint32_t filter_find(const char *name);
/* Fills `names` in the table's order, with NULL after the last. */
void filter_names(const char *names[FILTER_MOST + 1]);

enum model_status filter_design(struct design *design, const struct model *model,
                                struct model_problem *problem);
void filter_code_design(struct cursor *cursor, struct design *design, const struct model *model);
bool filter_measure_proof(const struct report *const *reports, const struct model *model,
                          const struct design *design, struct proof *measured);
bool filter_steps_use_blas(const struct model *model);

/* The paper's analysis needs β even where the filter itself does not. */
static inline bool filter_needs_beta(const struct filter_entry *filter)
{
    return filter->paper_analysis || filter->keys & FILTER_KEY_BETA;
}

/* How many estimates the report of a sensor with this many outputs holds. */
static inline uint32_t filter_estimates(const struct model *model, uint32_t outputs)
{
    return filter_of(model)->estimate_per_output ? outputs : 1;
}
