/*
 * Keeps coordd from blaming others for its own absence in real time. After it has been stopped,
 * held up by its disk or restarted, reports are unread or were never sent to it. A step of that
 * time is recorded if it is as whole as the one before the stall, and is otherwise left out.
 */
#pragma once

#include "common/protocol/step_clock.h"

struct stall {
    int64_t expected_at;    /* When coordd has asked to be woken. */
    uint64_t last_step;     /* The last step that a stall has touched. */
    int64_t heard_at;       /* When coordd woke, or last had news of a touched step. */
    uint32_t usual_senders; /* How many sent something in the last recorded step. */
};

/* `senders` are the sensors and the plant. */
void stall_init(struct stall *stall, uint32_t senders);
/* Declares a stall if it is now well past `expected_at`. */
void stall_look(struct stall *stall, const struct step_clock *clock, int64_t now);
void stall_declare(struct stall *stall, const struct step_clock *clock, int64_t now);
bool stall_touches(const struct stall *stall, uint64_t step);
/* A report of this step has come in. */
void stall_hear(struct stall *stall, uint64_t step, int64_t now);
/* Whether a step that closes with this many senders is to be recorded. */
bool stall_accept(struct stall *stall, uint64_t step, uint32_t senders);
