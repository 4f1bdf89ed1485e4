/* The messages inside a channel. docs/protocol.md gives their layout and their meaning. */
#pragma once

#include "common/core/cursor.h"
#include "common/filter/estimator.h"
#include "common/step/truth.h"
#include "common/wire/party.h"

enum message_type {
    MESSAGE_PING = 1,
    MESSAGE_PONG,
    MESSAGE_FRAME, /* Followed by the filter's frame. */
    MESSAGE_STATE, /* Followed by the design and, if synced, the filter's state. */
    MESSAGE_JOIN,
    MESSAGE_WELCOME, /* Followed by the design. */
    MESSAGE_LOCATION,
    MESSAGE_READY,
    MESSAGE_TICK,
    MESSAGE_REPORT, /* Followed by a report and its sender's health. */
    MESSAGE_RESTART_PROOF,
    MESSAGE_PROOF_RESTARTED,
    MESSAGE_RELEASE,
    MESSAGE_TRUTH, /* Followed by the truth. */
    MESSAGE_READMIT,
    MESSAGE_STOP,
    MESSAGE_STATUS,
    MESSAGE_REPLY, /* Followed by text. */
    MESSAGE_ASK_TIME,
    MESSAGE_TIME,
    MESSAGE_INPUTS,   /* Followed by u(step). */
    MESSAGE_ESTIMATE, /* Followed by the estimate that closes the plant's loop. */
    MESSAGE_TYPES,
};

/* Under network.clock "system" there is one run, which nobody has to name. */
enum { RUN_OF_SYSTEM_CLOCK = 1 };

/* A reading of the cluster's real-time clock: `step` was due `age` microseconds ago. */
struct beat {
    bool known;
    uint64_t step;
    int64_t age;
};

/* The head of any message. Each type carries only some of these. */
struct message {
    uint8_t type;
    uint64_t run, step, steps;
    uint16_t round, port, readings_port;
    uint32_t id;
    bool synced, provisional, plant_silent, ok;
    int64_t utc; /* Microseconds since 1970. */
    struct beat beat;
    struct proof proof;
    struct address address;
};

/*
 * A sensor that belongs to no run joins with this as its step, to ask for the last recorded
 * estimate. The welcome then ends with that estimate's step and entries, if there is one. Daemons
 * that know nothing of this neither ask nor answer.
 */
enum { JOIN_ASKS_FOR_ESTIMATE = 1 };

/* How a sensor is doing, apart from its estimate. */
struct health {
    uint64_t rejected; /* Messages that were forged, altered, replayed or misdirected. */
    bool *link_up;
    uint32_t *link_ids; /* Per link: the neighbour's id, ascending. Its owner fills this in. */
};

void health_init(struct health *health, uint32_t links);
void health_free(struct health *health);

/* These read or write, as the cursor does, and fail it on a value that is out of range. */
void message_code(struct cursor *cursor, struct message *message);
void message_code_report(struct cursor *cursor, struct report *report, struct health *health,
                         const struct model *model, uint32_t outputs, uint32_t links);
void message_code_truth(struct cursor *cursor, struct truth *truth,
                        const struct scenario *scenario);

/* Upper limits on a whole message's size. */
enum { MESSAGE_HEAD_BYTES = 192, MESSAGE_REPLY_BYTES = 64 << 20 };
enum { MESSAGE_WELCOME_BYTES = MESSAGE_HEAD_BYTES + DESIGN_MOST_BYTES };
size_t message_link_bytes(const struct model *model, uint32_t outputs);
size_t message_report_bytes(const struct model *model, uint32_t outputs, uint32_t links);
size_t message_truth_bytes(const struct scenario *scenario);
