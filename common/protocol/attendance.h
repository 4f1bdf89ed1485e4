/* Which sensors coordd has, what each said last, and which of them it is still waiting for. */
#pragma once

#include "common/wire/message.h"

enum presence {
    PRESENCE_WAITING, /* It has never joined this coordd. */
    PRESENCE_JOINING, /* It has joined, and has yet to say that it is ready. */
    PRESENCE_RUNNING, /* Only a running sensor's reports are waited for. */
    PRESENCE_LOST,
};

/* What a sensor's JOIN says of the run. The origin is when step 0 was due, or NaN. */
enum claimed { CLAIMED_STEP, CLAIMED_LAST_STEP, CLAIMED_ORIGIN, CLAIMS };

struct member {
    enum presence presence;
    bool was_lost;
    bool must_confirm; /* It was told to restart its proof, and has not answered. */
    uint16_t port, readings_port;
    uint64_t next_step;         /* The first step that it has yet to report. */
    uint32_t signs_of_progress; /* Since its last report. */
    struct report last;         /* Its step is 0 before the first report. */
    struct health health;
    bool has_claimed; /* These two belong to progress.c. */
    double claims[CLAIMS];
};

/* What coordd can wait for. */
enum awaited {
    AWAIT_READY,         /* Every sensor, before the run starts. */
    AWAIT_REPORTS,       /* The step's report from every running sensor. */
    AWAIT_CONFIRMATIONS, /* Of a restart of the proof. */
    AWAIT_RETURNS,       /* The sensors whose declared crash or freeze ends with the step. */
};

struct attendance {
    const struct scenario *scenario;
    struct member *members; /* In the scenario's order. */
    uint32_t count;
    enum awaited awaited;
    uint64_t step;
    uint32_t settled; /* No sensor before this one is missing. */
};

/* It starts with AWAIT_READY. */
void attendance_init(struct attendance *attendance, const struct scenario *scenario);
void attendance_free(struct attendance *attendance);

void attendance_join(struct attendance *attendance, uint32_t sensor);
/* The sensor must have joined. */
void attendance_ready(struct attendance *attendance, uint32_t sensor, uint64_t next_step);
void attendance_leave(struct attendance *attendance, uint32_t sensor);
bool attendance_has_joined(const struct attendance *attendance, uint32_t sensor);
uint32_t attendance_count_joined(const struct attendance *attendance);

/* Begins a new wait. `step` is the first one that is not over. */
void attendance_await(struct attendance *attendance, enum awaited awaited, uint64_t step);
bool attendance_is_missing(const struct attendance *attendance, uint32_t sensor);
/* The first missing sensor, or `count`. All the calls of one wait together cost O(count). */
uint32_t attendance_first_missing(struct attendance *attendance);
/* Lists the missing for a person, as in "plantd, sensor-3 and 12 more". */
void attendance_name_missing(const struct attendance *attendance, bool plant_is_missing,
                             struct error *names);
