#include "daemon/sensorctl/query.h"

#include "common/base/log.h"
#include "common/io/driver.h"

enum { PATIENCE = 3000000 };

struct asker {
    struct machine machine;
    const struct query *query;
    int64_t ask_at, give_up_at;
    bool answered;
};

static void on_up(struct machine *machine, uint32_t slot)
{
    (void)slot;
    ((struct asker *)machine)->ask_at = machine->now;
}

static void on_down(struct machine *machine, uint32_t slot)
{
    (void)slot;
    struct asker *asker = (struct asker *)machine;
    asker->ask_at = TIME_NEVER;
    asker->give_up_at = machine->now + PATIENCE;
}

static bool on_message(struct machine *machine, uint32_t slot, const struct message *head,
                       struct cursor *body)
{
    (void)slot;
    struct asker *asker = (struct asker *)machine;
    const struct query *query = asker->query;
    if (head->type != MESSAGE_REPLY)
        return false;
    const char *text = (const char *)body->at;
    size_t length = cursor_left(body);
    body->at = body->end;
    int status = head->ok ? query->show(query, text, length) : EXIT_BAD_INPUT;
    error_format(&machine->error, "%.*s", head->ok ? 100 : (int)length,
                 head->ok ? "the reply cannot be shown" : text);
    asker->answered = true;
    asker->ask_at = machine->now + query->interval;
    asker->give_up_at = asker->ask_at + PATIENCE;
    if (status != EXIT_DONE || !query->interval)
        machine_finish(machine, status);
    return true;
}

static void on_tick(struct machine *machine)
{
    struct asker *asker = (struct asker *)machine;
    if (machine_due(machine, asker->ask_at)) {
        machine_say(machine, 0, asker->query->request);
        asker->ask_at = TIME_NEVER;
    }
    if (machine_due(machine, asker->give_up_at)) {
        error_format(&machine->error, "coordd %s",
                     asker->answered ? "has gone" : "does not answer");
        machine_finish(machine, EXIT_FAILED);
    }
}

static int ask(const struct query *query, const struct cluster_files *files,
               const struct endpoint *coordinator)
{
    static const struct machine_ops ops = {on_up, on_down, on_message, on_tick};
    struct asker asker = {
        .query = query, .ask_at = TIME_NEVER, .give_up_at = clock_now() + PATIENCE};
    struct driver driver;
    struct error error;
    machine_init(&asker.machine, &ops, (struct timing){.timeout = PATIENCE}, 1, MESSAGE_HEAD_BYTES);
    asker.machine.peers[0] =
        (struct peer){.party = PARTY_COORDINATOR, .most_bytes = MESSAGE_REPLY_BYTES};
    bool ready = driver_init(&driver, &asker.machine, PARTY_OPERATOR, &files->outline.id,
                             &files->keyring, &error);
    mesh_dial(&driver.mesh, 0, coordinator->host, coordinator->port);
    int status = ready ? driver_run(&driver) : error_exit(&error, EXIT_BAD_INPUT);
    driver_close(&driver);
    machine_free(&asker.machine);
    return status;
}

int query_run(const struct cluster_options *cluster, const struct query *query)
{
    struct cluster_files files;
    struct endpoint coordinator;
    struct error error;
    driver_prepare_process();
    log_set_threshold(LOG_WARNING);
    bool ready =
        cluster_files_load(&files, cluster, PARTY_OPERATOR, &error) &&
        cluster_coordinator_endpoint(cluster, &files.scenario.network, &coordinator, &error) &&
        cluster_resolve_coordinator(&coordinator, 0, &(struct address){0}, &error);
    int status = ready ? ask(query, &files, &coordinator) : error_exit(&error, EXIT_BAD_INPUT);
    cluster_files_free(&files);
    return status;
}
