/* The messages inside a channel. docs/protocol.md gives their layout and their meaning. */
#pragma once

#include "common/filter/estimator.h"
#include "common/step/truth.h"
#include "common/wire/cursor.h"
#include "common/wire/party.h"

enum message_type {
    MESSAGE_PING = 1,
    MESSAGE_PONG,
    MESSAGE_FRAME, /* Followed by a frame for each output. */
    MESSAGE_STATE, /* Followed by a handover, if synced. */
    MESSAGE_JOIN,
    MESSAGE_WELCOME,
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
};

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
    struct beat beat;
    struct design design;
    struct proof proof;
    struct address address;
};

/* How a sensor is doing, apart from its estimate. */
struct health {
    uint64_t rejected; /* Messages that were forged, altered, replayed or misdirected. */
    bool *link_up;
};

/* These read or write, as the cursor does, and fail it on a value that is out of range. */
void message_code(struct cursor *cursor, struct message *message);
void message_code_frame(struct cursor *cursor, struct frame *frame, const struct model *model);
void message_code_handover(struct cursor *cursor, struct handover *handover,
                           const struct model *model);
void message_code_report(struct cursor *cursor, struct report *report, struct health *health,
                         uint32_t dimension, uint32_t outputs, uint32_t links);
void message_code_truth(struct cursor *cursor, struct truth *truth,
                        const struct scenario *scenario);

/* Upper limits on a whole message's size. */
enum { MESSAGE_HEAD_BYTES = 192, MESSAGE_REPLY_BYTES = 64 << 20 };
size_t message_link_bytes(const struct model *model, uint32_t outputs);
size_t message_report_bytes(uint32_t dimension, uint32_t outputs, uint32_t links);
size_t message_truth_bytes(const struct scenario *scenario);
