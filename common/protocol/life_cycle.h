/* A sensor's life cycle: its phases, and the changes that lead from one to another. */
#pragma once

enum agent_phase {
    AGENT_OUTSIDE,  /* It belongs to no run yet. */
    AGENT_JOINING,  /* It knows the run, and waits for an estimate to start from. */
    AGENT_IDLE,     /* It has an estimate that no report describes, and waits for a step. */
    AGENT_STEPPING, /* It is trading the rounds of a step. */
    AGENT_REPORTED, /* It waits for a step, and its last report still describes its estimate. */
    AGENT_IMPOSSIBLE,
};

enum agent_change {
    CHANGE_ENTER_RUN,
    CHANGE_SET_STATE, /* From the initial estimate, from a neighbour, or by a readmission. */
    CHANGE_BEGIN_STEP,
    CHANGE_FINISH_STEP,
};

/* AGENT_IMPOSSIBLE if the change cannot happen in that phase. */
enum agent_phase agent_phase_after(enum agent_phase phase, enum agent_change change);
