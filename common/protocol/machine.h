/*
 * What the three protocol state machines share. They do no I/O, write no log and read no clock.
 * A driver tells them what has arrived and calls machine_tick() after each batch; they act through
 * its port and tell its listener what people should know. libuv drives them in the daemons, and a
 * virtual network in the tests. Times are in microseconds.
 */
#pragma once

#include "common/base/clock.h"
#include "common/protocol/event.h"
#include "common/wire/message.h"

/*
 * Peers are numbered by slot; each machine's header says which is which. These functions must not
 * call back into the machine.
 */
struct port {
    void *context;
    void (*send)(void *context, uint32_t slot, const uint8_t *message, size_t length);
    void (*drop)(void *context, uint32_t slot);
    /* The peer now listens here, so this is a good moment to dial. */
    void (*locate)(void *context, uint32_t slot, const struct address *address);
};

struct timing {
    double period;     /* 0 in lock-step. */
    int64_t timeout;   /* A peer that owes an answer for this long is gone. */
    int64_t patience;  /* The longest wait of all: for start-up, or for a peer that only stalls. */
    bool system_clock; /* Step k is due k periods after 1970 began, by this host's clock. */
    bool wary; /* Any sensor may be a rogue, so none is believed about the step or the time. */
};

struct timing timing_of(const struct network *network);

struct peer {
    uint32_t party;
    size_t most_bytes; /* In a message from it. */
    bool up;
    struct address address; /* Where its connection comes from. */
    int64_t owed_since, pinged_at;
    int64_t paid_until; /* When its messages so far would have come, at the highest rate allowed. */
    int64_t time_asked_at; /* TIME_NEVER unless its MESSAGE_TIME is awaited. */
    int64_t clock_error; /* Its clock is at least this far ahead of this host's; 0 if they agree. */
};

struct machine;

struct machine_ops {
    void (*up)(struct machine *machine, uint32_t slot);
    void (*down)(struct machine *machine, uint32_t slot);
    /* `body` holds what follows the head. False if the message is malformed or out of place. */
    bool (*message)(struct machine *machine, uint32_t slot, const struct message *head,
                    struct cursor *body);
    void (*tick)(struct machine *machine);
};

struct machine {
    const struct machine_ops *ops;
    struct port port; /* The driver fills in these two. */
    struct event_listener listener;
    struct timing timing;
    struct peer *peers;
    uint32_t peer_count;
    uint8_t *outbox;
    size_t outbox_bytes;
    uint32_t burst; /* The most messages that it may send to a healthy peer without waiting. */
    int64_t now, next_tick;
    int64_t utc_offset; /* UTC less `now`. In real time the driver sets it before each tick. */
    uint64_t rejected;

    /* Hints from the last tick, which a driver may ignore. */
    const struct peer *needed; /* The peer whose next message it is waiting for, if any. */
    uint32_t quiet;            /* The peers before this slot should have nothing urgent to say. */

    bool finished;
    enum exit_status status;
    struct error error; /* Why, unless the status is EXIT_DONE. */
};

void machine_init(struct machine *machine, const struct machine_ops *ops, struct timing timing,
                  uint32_t peer_count, size_t outbox_bytes);
void machine_free(struct machine *machine);

/* For the driver. */
void machine_up(struct machine *machine, uint32_t slot, const struct address *address, int64_t now);
void machine_down(struct machine *machine, uint32_t slot, int64_t now);
void machine_receive(struct machine *machine, uint32_t slot, const uint8_t *message, size_t length,
                     int64_t now);
/* Returns when it must be called again at the latest, or TIME_NEVER. */
int64_t machine_tick(struct machine *machine, int64_t now);

/* For the machines. Sending to a peer that is down does nothing. */
struct cursor machine_compose(struct machine *machine, struct message head);
void machine_send(struct machine *machine, uint32_t slot, const struct cursor *composed);
void machine_say(struct machine *machine, uint32_t slot, struct message head);
/* Whether `deadline` has passed; if not, asks for a tick then. Only within a tick. */
bool machine_due(struct machine *machine, int64_t deadline);
/*
 * Call while the peer owes something. A silent peer is pinged, and dropped if it does not answer,
 * which returns false. A peer that is only waiting for somebody else answers, so one dead sensor
 * never makes its neighbours look dead.
 */
bool machine_await(struct machine *machine, uint32_t slot, int64_t timeout);
void machine_finish(struct machine *machine, enum exit_status status);
/* Hands an event to the listener. `kind` must be a string constant. */
void machine_emit(const struct machine *machine, enum event_level level, const char *kind,
                  const char *format, ...) __attribute__((format(printf, 4, 5)));
#define machine_note(machine, ...) machine_emit(machine, EVENT_NOTE, __VA_ARGS__)
#define machine_warn(machine, ...) machine_emit(machine, EVENT_WARNING, __VA_ARGS__)
