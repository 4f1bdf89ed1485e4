/* The Prometheus endpoint, served by libmicrohttpd from coordd's own loop. */
#pragma once

#include <uv.h>

#include "daemon/coordd/status.h"

struct metrics {
    const struct cluster_view *view;
    struct MHD_Daemon *server;
    struct address address;
    bool client_left; /* During the last run of the server. */
    uv_poll_t poll;
    uv_timer_t timer;
};

/* `endpoint` is HOST:PORT. The metrics must not move. */
bool metrics_open(struct metrics *metrics, uv_loop_t *loop, const struct cluster_view *view,
                  const char *endpoint, struct error *error);
/* After the loop has closed its handles. Does nothing to zeroed metrics. */
void metrics_close(struct metrics *metrics);

/* exposition.c: the page itself. */
void metrics_write(struct buffer *page, const struct cluster_view *view);
