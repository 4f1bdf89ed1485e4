#include "daemon/coordd/service.h"

#include <unistd.h>

#include "common/analysis/run_design.h"
#include "common/base/endpoint.h"
#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/driver.h"
#include "common/io/supervision.h"
#include "common/record/recorder.h"
#include "common/record/summary.h"
#include "daemon/coordd/folder_lock.h"
#include "daemon/coordd/metrics.h"
#include "daemon/coordd/starting_point.h"

enum { FLUSH_MS = 100, CHECKPOINT_INTERVAL = 1000000 };

struct service {
    struct cluster_files *files;
    struct design design;
    struct coordinator *coordinator;
    const struct service_options *options;
    struct folder_lock lock;
    struct recorder recorder;
    struct starting_point starting_point;
    struct cluster_view view;
    struct driver driver;
    struct metrics *metrics;
    uv_timer_t flush;
    uv_poll_t supervisor;
    int64_t checkpoint_due;
    uint16_t port; /* That it listens on. */
};

static void tell_supervisor(const struct service *service, enum supervision_kind kind,
                            uint64_t value)
{
    struct supervision_notice notice = {kind, value};
    if (service->options->supervised)
        send(SUPERVISION_FD, &notice, sizeof notice, MSG_DONTWAIT);
}

static void on_supervisor(uv_poll_t *handle, int status, int events)
{
    (void)events;
    struct service *service = handle->data;
    struct supervision_notice notice;
    if (status != 0 || recv(SUPERVISION_FD, &notice, sizeof notice, MSG_DONTWAIT) <= 0)
        coordinator_interrupt(service->coordinator);
    else if (notice.kind == SUPERVISION_PING)
        tell_supervisor(service, SUPERVISION_PING, 0);
    else
        coordinator_faults_done(service->coordinator);
}

static void ask_for_faults(void *context, uint64_t step)
{
    tell_supervisor(context, SUPERVISION_FAULTS, step);
}

/* What only coordd can add to the summary. */
static json_t *own_totals(const struct service *service, bool complete)
{
    const struct coordinator *coordinator = service->coordinator;
    const struct coordinator_counters *counters = &coordinator->counters;
    double seconds = (double)(counters->last_closed_at - counters->started_at) / 1e6;
    uint64_t rejected = coordinator->machine.rejected;
    for (uint32_t i = 0; i < coordinator->attendance.count; i++)
        rejected += MIN_OF(coordinator->attendance.members[i].health.rejected, (uint64_t)1 << 48);
    return json_pack("{sb sf so so sI sI}", "complete", complete, "steps_per_second",
                     seconds > 0 ? (double)counters->steps / seconds : 0, "latency_median_ms",
                     json_number_or_null(histogram_quantile(&counters->latency, 0.5) / 1000),
                     "latency_p99_ms",
                     json_number_or_null(histogram_quantile(&counters->latency, 0.99) / 1000),
                     "resends", (json_int_t)counters->resends, "rejected", (json_int_t)rejected);
}

/* It runs from a recorded step until a checkpoint has taken that step in. */
static void on_flush(uv_timer_t *timer)
{
    struct service *service = timer->data;
    struct recorder *recorder = &service->recorder;
    struct machine *machine = &service->coordinator->machine;
    /* The launcher hears first, so that it restarts any coordd that has left rows behind. */
    tell_supervisor(service, SUPERVISION_PROGRESS, recorder->last_step);
    int64_t now = clock_now();
    bool written;
    if (now >= service->checkpoint_due && !checkpoint_is_busy(&recorder->checkpoint)) {
        service->checkpoint_due = now + CHECKPOINT_INTERVAL;
        written = recorder_checkpoint(recorder, own_totals(service, false), &machine->error);
    } else {
        uv_timer_start(timer, on_flush, FLUSH_MS, 0);
        written = recorder_flush(recorder, &machine->error);
    }
    if (!written) {
        coordinator_interrupt(service->coordinator);
        machine->status = EXIT_FAILED;
        uv_stop(timer->loop);
    }
}

/* When a step was due, as an outcome gives it. */
static int64_t utc_of(const struct coordinator *coordinator, uint64_t step)
{
    if (!coordinator->clock.known)
        return 0;
    return step_clock_time(&coordinator->clock, (double)step) + clock_utc_offset();
}

static void log_verdict(enum fused_verdict before, enum fused_verdict verdict, uint64_t step)
{
    if (verdict == before)
        return;
    if (verdict == VERDICT_REFUTED)
        log_warning("the assumptions are proven false at step %lu: too many sensors lie, or the "
                    "noise exceeds its bounds; no guarantee applies",
                    (unsigned long)step);
    else if (verdict == VERDICT_CANNOT_TELL)
        log_warning("cannot tell who is right at step %lu", (unsigned long)step);
}

static bool record(void *context, const struct step_outcome *outcome, struct error *error)
{
    struct service *service = context;
    const struct totals *totals = &service->recorder.totals;
    bool first = service->coordinator->counters.steps == 1;
    if (!uv_is_active((uv_handle_t *)&service->flush))
        uv_timer_start(&service->flush, on_flush, first ? 0 : FLUSH_MS, 0);
    uint64_t allowed = totals->scenario->model.max_attacked, detected = totals->most_detected;
    enum fused_verdict verdict = totals->fused.verdict;
    struct step_outcome timed = *outcome;
    timed.utc = utc_of(service->coordinator, outcome->step);
    bool recorded = recorder_step(&service->recorder, &timed, error);
    starting_point_follow(&service->starting_point, totals);
    if (detected <= allowed && totals->most_detected > allowed)
        log_warning("more sensors are detected than filter.max_attacked allows, at step %lu; no "
                    "guarantee applies",
                    (unsigned long)outcome->step);
    else
        log_verdict(verdict, totals->fused.verdict, outcome->step);
    return recorded;
}

static char *describe(void *context)
{
    return status_text(&((struct service *)context)->view);
}

static void interrupt(struct machine *machine)
{
    coordinator_interrupt((struct coordinator *)machine);
}

/* Listens where `network` says, unless it does already. */
static bool listen_and_publish(struct service *service, const struct network *network,
                               struct error *error)
{
    const char *metrics = service->options->metrics ? service->options->metrics : network->metrics;
    char *text = cluster_coordinator(&service->options->cluster, network);
    struct endpoint endpoint;
    bool good = endpoint_parse(&endpoint, text, error);
    struct address address =
        good ? net_listening_address(endpoint.host, endpoint.port) : (struct address){0};
    good = good && mesh_listen(&service->driver.mesh, &address, error) &&
           metrics_serve(&service->metrics, &service->driver.loop, &service->view,
                         metrics ? metrics : "127.0.0.1:0", error);
    if (good) {
        char *actual =
            memory_format("%.*s:%u", (int)(strrchr(text, ':') - text), text, address.port);
        struct address_text scrape = {"off"};
        if (service->metrics)
            scrape = net_text(&service->metrics->address);
        good = folder_lock_publish(&service->lock, actual, service->metrics ? scrape.text : NULL,
                                   error);
        log_note("listening on %s; metrics: %s; recording in %s", actual, scrape.text,
                 service->lock.folder);
        free(actual);
    }
    free(text);
    service->port = good ? address.port : service->port;
    return good;
}

static bool open_recorder(struct service *service, struct error *error)
{
    return recorder_open(&service->recorder, service->lock.folder, &service->files->scenario,
                         &service->design, service->coordinator->clock.period > 0, error);
}

static struct coordinator *make_coordinator(struct service *service,
                                            const struct scenario *scenario)
{
    struct coordinator *coordinator = memory_new(1, sizeof *coordinator);
    struct coordinator_hooks hooks = {
        service, record, service->options->supervised ? ask_for_faults : NULL, describe};
    coordinator_init(coordinator, scenario, &service->design, hooks, service->lock.run);
    coordinator->starting_point = &service->starting_point;
    return coordinator;
}

/* The coordinator may be NULL. */
static void discard(struct coordinator *coordinator, struct cluster_files *files)
{
    if (coordinator)
        coordinator_free(coordinator);
    free(coordinator);
    cluster_files_free(files);
    free(files);
}

/* The recording goes on in the same folder. A failure here ends coordd, as any of its disk does. */
static void change_scenario(struct service *service, struct cluster_files *files,
                            struct coordinator *successor, const struct design *design)
{
    struct error error;
    if (successor)
        totals_finish(&service->recorder.totals);
    bool good = recorder_summarise(&service->recorder, own_totals(service, false), &error);
    recorder_close(&service->recorder);
    if (successor) {
        coordinator_inherit(successor, service->coordinator);
        discard(service->coordinator, service->files);
        service->view.coordinator = service->coordinator = successor;
        service->design = *design;
    } else {
        coordinator_relabel(service->coordinator, &files->scenario);
        discard(NULL, service->files);
    }
    service->files = files;
    if (!good || !open_recorder(service, &error))
        exit(error_exit(&error, EXIT_FAILED));
}

static bool reload(void *context, struct error *error)
{
    struct service *service = context;
    struct mesh *mesh = &service->driver.mesh;
    const struct outline *running = &service->files->outline;
    struct cluster_files *files = memory_new(1, sizeof *files);
    struct coordinator *successor = NULL;
    struct design design;
    bool good =
        cluster_files_reload(files, &service->options->cluster, PARTY_COORDINATOR, running, error);
    if (good && !outline_same_roster(running, &files->outline)) {
        good = design_for_run(&design, &files->scenario, error);
        successor = good ? make_coordinator(service, &files->scenario) : NULL;
    }
    struct machine *machine = successor ? &successor->machine : mesh->machine;
    good = good && mesh_can_take(mesh, machine, &files->keyring, error);
    bool changes = good && memcmp(running->id.digest, files->outline.id.digest, DIGEST_BYTES) != 0;
    if (changes && !(listen_and_publish(service, &files->scenario.network, error) &&
                     folder_lock_store(&service->lock, &files->scenario, error))) {
        listen_and_publish(service, &service->files->scenario.network, &(struct error){0});
        good = false;
    }
    if (good)
        mesh_take(mesh, machine, &files->outline.id, &files->keyring);
    keyring_free(&files->keyring);
    if (good && changes)
        change_scenario(service, files, successor, &design);
    else
        discard(successor, files);
    return good;
}

static int serve(struct service *service)
{
    struct driver *driver = &service->driver;
    struct error error;
    if (!driver_init(driver, &service->coordinator->machine, PARTY_COORDINATOR,
                     &service->files->outline.id, &service->files->keyring, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    keyring_free(&service->files->keyring);
    driver_reload_with(driver, (struct reloader){service, NULL, reload});
    driver->interrupt = interrupt;
    uv_timer_init(&driver->loop, &service->flush);
    service->flush.data = service->supervisor.data = service;
    if (service->options->supervised &&
        uv_poll_init(&driver->loop, &service->supervisor, SUPERVISION_FD) == 0)
        uv_poll_start(&service->supervisor, UV_READABLE, on_supervisor);
    if (!listen_and_publish(service, &service->files->scenario.network, &error))
        return error_exit(&error, EXIT_FAILED);
    tell_supervisor(service, SUPERVISION_LISTENING, service->port);
    if (!open_recorder(service, &error))
        return error_exit(&error, EXIT_FAILED);
    if (service->lock.resumed)
        coordinator_resume(service->coordinator, service->recorder.last_step);
    int status = driver_run(driver);
    const struct coordinator *coordinator = service->coordinator;
    bool complete = status == EXIT_DONE && coordinator->closed >= coordinator->steps;
    if (complete)
        totals_skip(&service->recorder.totals, coordinator->closed,
                    utc_of(coordinator, coordinator->closed));
    totals_finish(&service->recorder.totals);
    if (!recorder_summarise(&service->recorder, own_totals(service, complete), &error) &&
        status == EXIT_DONE)
        return error_exit(&error, EXIT_FAILED);
    if (!service->options->supervised && status == EXIT_DONE)
        summary_print(service->lock.folder);
    return status;
}

int service_run(struct cluster_files *files, const struct design *design,
                const struct service_options *options)
{
    struct service *service = memory_new(1, sizeof *service);
    struct error error;
    int status = EXIT_BAD_INPUT;
    service->files = files;
    service->design = *design;
    service->options = options;
    if (folder_lock_take(&service->lock, options->out, &files->scenario, &error) &&
        starting_point_find(&service->starting_point, service->lock.folder, options->start_from,
                            &files->scenario, &error)) {
        service->coordinator = make_coordinator(service, &files->scenario);
        service->view = (struct cluster_view){service->coordinator, &service->recorder.totals};
        status = serve(service);
        metrics_serve(&service->metrics, &service->driver.loop, NULL, "off", &error);
        driver_close(&service->driver);
        recorder_close(&service->recorder);
    } else {
        log_error("%s", error.text);
    }
    discard(service->coordinator, service->files);
    starting_point_free(&service->starting_point);
    folder_lock_release(&service->lock);
    free(service);
    return status;
}
