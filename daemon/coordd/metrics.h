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
    int closed_handles;
    char endpoint[LIMIT_HOST + 16]; /* As it was asked for. */
};

/*
 * Makes *metrics serve at `endpoint`, which is HOST:PORT or "off". It is NULL while off. A server
 * that cannot move stays where it was. Once it is off, the loop must run to free it.
 */
bool metrics_serve(struct metrics **metrics, uv_loop_t *loop, const struct cluster_view *view,
                   const char *endpoint, struct error *error);

/* exposition.c: the page itself. */
void metrics_write(struct buffer *page, const struct cluster_view *view);
