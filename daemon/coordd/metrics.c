#include "daemon/coordd/metrics.h"

#include <errno.h>
#include <microhttpd.h>
#include <stdio.h>
#include <unistd.h>

#include "common/base/endpoint.h"
#include "common/base/memory.h"
#include "common/io/net.h"

enum { MOST_CLIENTS = 16, IDLE_SECONDS = 10 };

static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *url,
                                  const char *method, const char *version, const char *upload,
                                  size_t *upload_size, void **state)
{
    (void)version, (void)upload, (void)upload_size, (void)state;
    const struct metrics *metrics = context;
    unsigned status = strcmp(url, "/metrics") ? MHD_HTTP_NOT_FOUND
                      : strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0
                          ? MHD_HTTP_METHOD_NOT_ALLOWED
                          : MHD_HTTP_OK;
    struct buffer page = {0};
    if (status == MHD_HTTP_OK)
        metrics_write(&page, metrics->view);
    else
        buffer_printf(&page, "GET /metrics is all there is.\n");
    struct MHD_Response *response =
        MHD_create_response_from_buffer(page.length, page.text, MHD_RESPMEM_MUST_COPY);
    buffer_free(&page);
    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

static void on_client(void *context, struct MHD_Connection *connection, void **state,
                      enum MHD_ConnectionNotificationCode code)
{
    (void)connection, (void)state;
    struct metrics *metrics = context;
    metrics->client_left |= code == MHD_CONNECTION_NOTIFY_CLOSED;
}

static void on_timer(uv_timer_t *timer)
{
    struct metrics *metrics = timer->data;
    MHD_UNSIGNED_LONG_LONG wait;
    metrics->client_left = false;
    MHD_run(metrics->server);
    /* At its limit of clients the server stops listening, and starts again only in a later run. */
    if (metrics->client_left)
        uv_timer_start(timer, on_timer, 1, 0);
    else if (MHD_get_timeout(metrics->server, &wait) == MHD_YES)
        uv_timer_start(timer, on_timer, wait + 1, 0);
    else
        uv_timer_stop(timer);
}

static void on_activity(uv_poll_t *poll, int status, int events)
{
    (void)status, (void)events;
    on_timer(&((struct metrics *)poll->data)->timer);
}

static bool start(struct metrics *metrics, uv_loop_t *loop, const char *endpoint,
                  struct error *error)
{
    struct endpoint parsed;
    /* Anybody may read these, so a name means its own address, not every address as elsewhere. */
    if (!endpoint_parse(&parsed, endpoint, error) ||
        !net_resolve(parsed.host, parsed.port, &metrics->address, error))
        return error_wrap(error, "metrics");
    int fd = net_bind(&metrics->address, SOCK_STREAM, true);
    if (fd < 0 || listen(fd, MOST_CLIENTS) != 0) {
        error_format(error, "metrics: cannot listen on %s: %s", endpoint, strerror(errno));
        if (fd >= 0)
            close(fd);
        return false;
    }
    metrics->address = net_bound_address(fd);
    metrics->server = MHD_start_daemon(
        MHD_USE_EPOLL, 0, NULL, NULL, on_request, metrics, MHD_OPTION_LISTEN_SOCKET, fd,
        MHD_OPTION_CONNECTION_LIMIT, (unsigned)MOST_CLIENTS, MHD_OPTION_CONNECTION_TIMEOUT,
        (unsigned)IDLE_SECONDS, MHD_OPTION_NOTIFY_CONNECTION, on_client, metrics, MHD_OPTION_END);
    if (!metrics->server)
        return error_set(error, "metrics: the HTTP server cannot start");
    uv_timer_init(loop, &metrics->timer);
    uv_poll_init(loop, &metrics->poll,
                 MHD_get_daemon_info(metrics->server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd);
    metrics->timer.data = metrics->poll.data = metrics;
    uv_poll_start(&metrics->poll, UV_READABLE, on_activity);
    return true;
}

static struct metrics *open_server(uv_loop_t *loop, const struct cluster_view *view,
                                   const char *endpoint, struct error *error)
{
    struct metrics *metrics = memory_new(1, sizeof *metrics);
    metrics->view = view;
    if (start(metrics, loop, endpoint, error))
        return metrics;
    free(metrics);
    return NULL;
}

static void on_closed(uv_handle_t *handle)
{
    struct metrics *metrics = handle->data;
    if (++metrics->closed_handles == 2)
        free(metrics);
}

static void close_server(struct metrics *metrics)
{
    uv_close((uv_handle_t *)&metrics->timer, on_closed);
    uv_close((uv_handle_t *)&metrics->poll, on_closed);
    MHD_stop_daemon(metrics->server);
}

bool metrics_serve(struct metrics **metrics, uv_loop_t *loop, const struct cluster_view *view,
                   const char *endpoint, struct error *error)
{
    struct metrics *old = *metrics;
    if (!strcmp(endpoint, old ? old->endpoint : "off"))
        return true;
    /* The two addresses may overlap, so the old one goes first. */
    if (old)
        close_server(old);
    bool off = !strcmp(endpoint, "off");
    *metrics = off ? NULL : open_server(loop, view, endpoint, error);
    bool moved = off || *metrics;
    if (!moved && old)
        *metrics = open_server(loop, view, net_text(&old->address).text, &(struct error){0});
    if (*metrics)
        snprintf((*metrics)->endpoint, sizeof old->endpoint, "%s",
                 moved || !old ? endpoint : old->endpoint);
    return moved;
}
