/* Runs a protocol machine on libuv, in one thread, until it finishes or a signal stops it. */
#pragma once

#include "common/io/mesh.h"

struct driver {
    uv_loop_t loop;
    struct mesh mesh;
    uv_check_t after_events;
    uv_poll_t alarm;
    uv_signal_t signals[2];
    uv_timer_t watchdog;
    int alarm_fd;
    int64_t alarm_at;
    /* Called on SIGINT or SIGTERM; it must finish the machine. By default it just does that. */
    void (*interrupt)(struct machine *machine);
};

/* For the first line of main(): standard streams, signals, the descriptor limit, libsodium. */
void driver_prepare_process(void);

/* Call driver_close() even after a failure. The driver must not move. */
bool driver_init(struct driver *driver, struct machine *machine, uint32_t self,
                 const uint8_t digest[DIGEST_BYTES], const struct keyring *keyring,
                 struct error *error);
/* Tells systemd that it is ready, if it is there. Logs a failure and returns the exit status. */
int driver_run(struct driver *driver);
/* Closes every handle on the loop, so their memory must still be there. */
void driver_close(struct driver *driver);
