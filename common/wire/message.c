#include "common/wire/message.h"

#include "common/base/memory.h"

#include "common/core/allocate.h"

enum { LINK_DOWN = 0x8000, LINK_FORGED = 0x4000 };
/* While a change of scenario spreads, a report may name this many links that its reader lacks. */
enum { SPARE_LINKS = 64 };

void health_init(struct health *health, uint32_t links)
{
    *health = (struct health){.link_up = memory_new(links, sizeof(bool)),
                              .link_ids = memory_new(links, sizeof(uint32_t))};
}

void health_free(struct health *health)
{
    free(health->link_up);
    free(health->link_ids);
}

static void code_step(struct cursor *cursor, uint64_t *step)
{
    cursor_field(cursor, *step);
    cursor_require(cursor, (double)*step <= LIMIT_STEPS + 1);
}

static void code_beat(struct cursor *cursor, struct beat *beat)
{
    cursor_field(cursor, beat->known);
    if (!beat->known)
        return;
    code_step(cursor, &beat->step);
    cursor_field(cursor, beat->age);
}

static void code_proof(struct cursor *cursor, struct proof *proof)
{
    cursor_numbers(cursor, &proof->radius, 1);
    cursor_numbers(cursor, &proof->spread, 1);
}

/* The fields of a head, in their order on the wire. */
enum {
    RUN = 1 << 0,
    STEP = 1 << 1,
    ROUND = 1 << 2,
    STEPS = 1 << 3,
    ID = 1 << 4,
    PORTS = 1 << 5,
    ADDRESS = 1 << 6,
    SYNCED = 1 << 7,
    PROVISIONAL = 1 << 8,
    PLANT_SILENT = 1 << 9,
    OK = 1 << 10,
    BEAT = 1 << 11,
    PROOF = 1 << 12,
    UTC = 1 << 13,
};

static const unsigned layouts[MESSAGE_TYPES] = {
    [MESSAGE_FRAME] = STEP | ROUND | PROVISIONAL | BEAT,
    [MESSAGE_STATE] = RUN | STEP | ROUND | STEPS | SYNCED | PROVISIONAL | BEAT,
    [MESSAGE_JOIN] = RUN | STEP | STEPS | PORTS | BEAT,
    [MESSAGE_WELCOME] = RUN | STEP,
    [MESSAGE_LOCATION] = ID | ADDRESS,
    [MESSAGE_READY] = STEP,
    [MESSAGE_TICK] = STEP | STEPS | PLANT_SILENT | BEAT,
    [MESSAGE_REPORT] = STEP,
    [MESSAGE_RESTART_PROOF] = STEP | PROOF,
    [MESSAGE_PROOF_RESTARTED] = STEP,
    [MESSAGE_RELEASE] = STEP,
    [MESSAGE_TRUTH] = STEP | BEAT,
    [MESSAGE_READMIT] = ID,
    [MESSAGE_REPLY] = OK,
    [MESSAGE_TIME] = UTC,
    [MESSAGE_INPUTS] = RUN | STEP,
    [MESSAGE_ESTIMATE] = STEP,
};

void message_code(struct cursor *cursor, struct message *message)
{
    cursor_field(cursor, message->type);
    cursor_require(cursor, message->type >= MESSAGE_PING && message->type < MESSAGE_TYPES);
    unsigned layout = cursor->failed ? 0 : layouts[message->type];
    if (layout & RUN)
        cursor_field(cursor, message->run);
    if (layout & STEP)
        code_step(cursor, &message->step);
    if (layout & ROUND)
        cursor_field(cursor, message->round);
    if (layout & STEPS)
        cursor_field(cursor, message->steps);
    if (layout & ID)
        cursor_field(cursor, message->id);
    if (layout & PORTS) {
        cursor_field(cursor, message->port);
        cursor_field(cursor, message->readings_port);
    }
    if (layout & ADDRESS) {
        cursor_bytes(cursor, message->address.host, sizeof message->address.host);
        cursor_field(cursor, message->address.port);
    }
    if (layout & SYNCED)
        cursor_field(cursor, message->synced);
    if (layout & PROVISIONAL)
        cursor_field(cursor, message->provisional);
    if (layout & PLANT_SILENT)
        cursor_field(cursor, message->plant_silent);
    if (layout & OK)
        cursor_field(cursor, message->ok);
    if (layout & BEAT)
        code_beat(cursor, &message->beat);
    if (layout & PROOF)
        code_proof(cursor, &message->proof);
    if (layout & UTC) {
        cursor_field(cursor, message->utc);
        cursor_require(cursor, message->utc >= 0 && message->utc <= INT64_MAX / 4);
    }
}

static void code_convictions(struct cursor *cursor, struct report *report,
                             const struct model *model)
{
    cursor_field(cursor, report->standing);
    cursor_field(cursor, report->convicted);
    cursor_numbers(cursor, report->bounds, model->dimension);
    cursor_field(cursor, report->conviction_count);
    cursor_require(cursor, report->standing <= STANDING_REFUTED &&
                               report->conviction_count <= report_most_convictions(model));
    if (cursor->failed) {
        report->standing = STANDING_CANNOT_TELL;
        report->conviction_count = 0;
    }
    for (uint32_t i = 0; i < report->conviction_count; i++) {
        cursor_field(cursor, report->convictions[i]);
        cursor_require(cursor, i == 0 || report->convictions[i] > report->convictions[i - 1]);
    }
}

static void code_link(struct cursor *cursor, uint16_t *lost, bool *forged, bool *up)
{
    uint16_t word = *lost | (*forged ? LINK_FORGED : 0) | (*up ? 0 : LINK_DOWN);
    cursor_field(cursor, word);
    *lost = word & ~(LINK_DOWN | LINK_FORGED);
    *forged = word & LINK_FORGED;
    *up = !(word & LINK_DOWN);
}

/* The reader may have other links than the writer. It skips those it lacks; its extra ones are
 * down. */
static void code_links_by_id(struct cursor *cursor, struct report *report, struct health *health,
                             uint32_t links)
{
    uint32_t count = links;
    cursor_field(cursor, count);
    for (uint32_t link = 0; !cursor->writing && link < links; link++) {
        report->lost[link] = 0;
        report->forged[link] = health->link_up[link] = false;
    }
    for (uint32_t i = 0, link = 0; i < count && !cursor->failed; i++) {
        uint32_t id = cursor->writing ? health->link_ids[i] : 0;
        cursor_field(cursor, id);
        while (link < links && health->link_ids[link] < id)
            link++;
        if (link < links && health->link_ids[link] == id)
            code_link(cursor, &report->lost[link], &report->forged[link], &health->link_up[link]);
        else
            code_link(cursor, &(uint16_t){0}, &(bool){false}, &(bool){false});
    }
}

void message_code_report(struct cursor *cursor, struct report *report, struct health *health,
                         const struct model *model, uint32_t outputs, uint32_t links)
{
    cursor_field(cursor, report->flagged);
    cursor_field(cursor, report->degraded);
    cursor_field(cursor, report->paused);
    cursor_field(cursor, report->overdriven);
    cursor_field(cursor, report->unsettled);
    cursor_field(cursor, report->detected);
    cursor_field(cursor, report->detected_hash);
    cursor_numbers(cursor, &report->bound, 1);
    cursor_numbers(cursor, &report->threshold, 1);
    cursor_numbers(cursor, &report->radius, 1);
    cursor_numbers(cursor, report->estimates,
                   (size_t)filter_estimates(model, outputs) * model->dimension);
    cursor_numbers(cursor, report->readings, outputs);
    if (filter_of(model)->convicts)
        code_convictions(cursor, report, model);
    cursor_field(cursor, health->rejected);
    if (filter_of(model)->relays)
        code_links_by_id(cursor, report, health, links);
    else
        for (uint32_t link = 0; link < links; link++)
            code_link(cursor, &report->lost[link], &report->forged[link], &health->link_up[link]);
}

void message_code_truth(struct cursor *cursor, struct truth *truth, const struct scenario *scenario)
{
    uint8_t length = (uint8_t)strlen(truth->label);
    cursor_field(cursor, truth->has_state);
    cursor_field(cursor, truth->assumptions_hold);
    cursor_field(cursor, length);
    cursor_require(cursor, length <= LIMIT_LABEL);
    if (cursor->failed)
        return;
    cursor_bytes(cursor, truth->label, length);
    truth->label[length] = '\0';
    cursor_numbers(cursor, truth->state, truth->has_state ? scenario->model.dimension : 0);
    cursor_numbers(cursor, truth->readings, scenario->model.nodes);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
        cursor_field(cursor, truth->attacked[i]);
    cursor_numbers(cursor, truth->inputs, scenario->model.inputs);
    cursor_numbers(cursor, truth->last_inputs, scenario->model.inputs);
}

size_t message_link_bytes(const struct model *model, uint32_t outputs)
{
    struct filter_sizes sizes = filter_of(model)->ops->sizes(model, outputs);
    /* A neighbour may already pass on the records of sensors that this scenario lacks. */
    if (filter_of(model)->relays)
        sizes.frame *= 2;
    return MESSAGE_HEAD_BYTES + MAX_OF(sizes.frame, sizes.design + sizes.state) +
           8 * (size_t)model->inputs;
}

size_t message_report_bytes(const struct model *model, uint32_t outputs, uint32_t links)
{
    size_t numbers = (size_t)filter_estimates(model, outputs) * model->dimension + outputs;
    if (filter_of(model)->convicts)
        numbers += model->dimension;
    numbers += model->inputs; /* They go to coordd too, in a message of their own. */
    size_t link_bytes =
        filter_of(model)->relays ? 6 * ((size_t)links + SPARE_LINKS) : 2 * (size_t)links;
    return MESSAGE_HEAD_BYTES + 8 * numbers + 4 * (size_t)report_most_convictions(model) +
           link_bytes;
}

size_t message_truth_bytes(const struct scenario *scenario)
{
    return MESSAGE_HEAD_BYTES + 8 * (size_t)scenario->model.dimension +
           9 * (size_t)scenario->model.nodes + 16 * (size_t)scenario->model.inputs;
}
