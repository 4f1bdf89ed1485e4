/*
 * What the launcher and its coordd say to each other over a SOCK_SEQPACKET pair. The launcher first
 * sends the struct design, and then answers each SUPERVISION_FAULTS with the same notice.
 * coordd answers each SUPERVISION_PING in the same way.
 */
#pragma once

#include <stdint.h>

enum { SUPERVISION_FD = 3 };

enum supervision_kind {
    SUPERVISION_LISTENING, /* The value is the port. */
    SUPERVISION_PROGRESS,  /* The value is the last step recorded. */
    SUPERVISION_FAULTS,    /* The value is the step about to begin. */
    SUPERVISION_PING,
};

struct supervision_notice {
    uint64_t kind, value;
};
