/* Runs a protocol machine on libuv, in one thread, until it finishes or a signal stops it. */
#pragma once

#include "common/io/mesh.h"
#include "common/io/reload.h"

struct reloader {
    void *context;
    bool (*is_at_rest)(void *context); /* Optional. A reload waits until this is true. */
    /* Takes all of the new scenario and keys, or nothing. It may replace the mesh's machine. */
    bool (*reload)(void *context, struct error *error);
};

struct datagram_source {
    int fd;
    void *context;
    bool (*take)(void *context); /* Gives the machine one datagram. False if none was waiting. */
};

struct driver {
    uv_loop_t loop;
    struct mesh mesh;
    uv_check_t after_events;
    uv_poll_t alarm;
    uv_signal_t signals[2];
    uv_timer_t watchdog;
    int alarm_fd;
    int64_t alarm_at;
    struct datagram_source source;
    uv_poll_t datagrams;
    struct reloader reloader;
    struct reload_request request;
    uv_poll_t requests;
    int requests_fd;
    /* Called on SIGINT or SIGTERM; it must finish the machine. By default it just does that. */
    void (*interrupt)(struct machine *machine);
};

/* For the first line of main(): standard streams, signals, the descriptor limit, libsodium. */
void driver_prepare_process(void);

/* Call driver_close() even after a failure. The driver must not move. */
bool driver_init(struct driver *driver, struct machine *machine, uint32_t self,
                 const struct cluster_id *id, const struct keyring *keyring, struct error *error);
/* Watches the socket whose datagrams start the steps. The driver closes it. */
void driver_take_datagrams(struct driver *driver, struct datagram_source source);
/* Has SIGHUP call the reloader. The program must have called reload_hold_signal(). */
void driver_reload_with(struct driver *driver, struct reloader reloader);
/* Tells systemd that it is ready, if it is there. Logs a failure and returns the exit status. */
int driver_run(struct driver *driver);
/* Closes every handle on the loop, so their memory must still be there. */
void driver_close(struct driver *driver);
