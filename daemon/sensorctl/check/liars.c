/* How many lying sensors the network can take, as findings and in words. */
#include <math.h>

#include "common/analysis/drift.h"
#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/design/shape.h"
#include "daemon/sensorctl/check/names.h"
#include "daemon/sensorctl/check/safety.h"
#include "daemon/sensorctl/check/wording.h"

static void add_liars(struct buffer *text, long count)
{
    if (count == 0)
        buffer_printf(text, "no liar");
    else
        buffer_printf(text, "%ld liar%s", count, count == 1 ? "" : "s");
}

static void add_capacity(struct buffer *text, const struct capacity *capacity)
{
    const struct blind_spot *lasting = &capacity->spots.lasting;
    const char *name = capacity->filter->name;
    long limit = blind_spot_outvotes(lasting->most);
    if (capacity->shortfall == SHORTFALL_UNSEEN) {
        buffer_printf(text, "No method can bound the error of this plant with these sensors, even "
                            "with no liar.");
        return;
    }
    if (capacity->shortfall == SHORTFALL_REFUSED) {
        buffer_printf(text, "The %s filter cannot run this scenario (%s: %s).", name,
                      capacity->refusal.key, capacity->refusal.cause);
    } else if (capacity->liars < 0) {
        buffer_printf(text, "The %s filter has no steady bound here, even with no liar.", name);
    } else {
        buffer_printf(text, "This network can take ");
        add_liars(text, capacity->liars);
        buffer_printf(text, " under the %s filter.", name);
        if (capacity->liars_at_once < capacity->liars)
            buffer_printf(text, " With more than %ld, an attack can leave steps with no bound.",
                          capacity->liars_at_once);
    }
    if (lasting->most == BLIND_SPOT_NONE)
        return;
    if (limit == capacity->liars) {
        buffer_printf(text, " No method can take more.");
    } else {
        buffer_printf(text, " No method can take more than %ld", limit);
        buffer_printf(text, lasting->least < lasting->most ? ", and perhaps fewer." : ".");
    }
}

/* Such as "Some change in h1 and h3 is seen only by sensors 1, 2, 3". */
static void add_critical(struct buffer *text, const struct scenario *scenario,
                         const struct blind_spot *spot)
{
    buffer_printf(text, "Some change in ");
    drift_name_states(text, scenario, spot->states);
    buffer_printf(text, " is seen only by ");
    names_print_marked(text, scenario, spot->sensors);
}

static void add_shortfall(struct buffer *text, const struct scenario *scenario,
                          const struct capacity *capacity)
{
    const struct blind_spots *spots = &capacity->spots;
    uint32_t liars = scenario->model.max_attacked_sensors;
    switch (capacity->shortfall) {
    case SHORTFALL_UNSEEN:
        buffer_printf(text, "No sensor sees some change in ");
        drift_name_states(text, scenario, spots->lasting.states);
        buffer_printf(text, ", and the plant never forgets it. More sensors of the present kinds "
                            "will not help: it takes a new kind that measures it.");
        break;
    case SHORTFALL_NO_METHOD:
    case SHORTFALL_OUTVOTED:
        add_critical(text, scenario,
                     capacity->shortfall == SHORTFALL_NO_METHOD ? &spots->lasting : &spots->any);
        buffer_printf(text, ". Outvoting ");
        add_liars(text, liars);
        buffer_printf(text, " takes %u sensors, so no method can tell who is right. ",
                      2 * liars + 1);
        buffer_printf(text, capacity->shortfall == SHORTFALL_NO_METHOD
                                ? "The plant never forgets that change, so no method can bound "
                                  "the error."
                                : "The plant forgets that change in time, so a method that "
                                  "ignores these sensors could bound the error. This filter "
                                  "cannot.");
        break;
    case SHORTFALL_UNDECIDED:
        buffer_printf(text,
                      "Every change in the state must be seen by %u sensors. That may hold, but "
                      "the search could prove it only for %u.",
                      2 * liars + 1, spots->any.least);
        break;
    case SHORTFALL_FILTER:
        buffer_printf(text, "The sensors are enough to outvote ");
        add_liars(text, liars);
        buffer_printf(text, ", so some method could bound the error. This filter cannot: its "
                            "proof needs more overlap between the sensors.");
        break;
    case SHORTFALL_INDIRECT:
        add_critical(text, scenario, &spots->any);
        buffer_printf(text, " in a single step. Outvoting ");
        add_liars(text, liars);
        buffer_printf(text,
                      " takes %u sensors. The others see that change only over time, and so dimly "
                      "that even a gross lie can leave the filter unable to tell who is right.",
                      2 * liars + 1);
        break;
    case SHORTFALL_NONE:
    case SHORTFALL_REFUSED:
        break;
    }
}

static json_t *describe_roles(const struct scenario *scenario, bool relays, json_t *notes)
{
    const struct model *model = &scenario->model;
    bool *marked = memory_new(model->sensor_count, sizeof *marked);
    for (uint32_t i = 0; i < model->sensor_count; i++)
        marked[i] = relays ? model->sensors[i].relay : model->sensors[i].trusted;
    json_t *ids = names_marked(scenario, marked);
    if (json_array_size(ids)) {
        struct buffer text = {0};
        buffer_printf(&text, relays ? "Relays, which measure nothing: "
                                    : "Trusted, and so assumed never to lie: ");
        names_print_marked(&text, scenario, marked);
        buffer_printf(&text, ".");
        json_array_append_new(notes, wording_take(&text));
    }
    free(marked);
    return ids;
}

static void put_notes(json_t *liars, const struct scenario *scenario,
                      const struct capacity *capacity, bool own)
{
    const struct blind_spot *spot = &capacity->spots.any;
    json_t *notes = json_array();
    struct buffer text = {0};
    if (!own) {
        add_capacity(&text, capacity);
        json_array_append_new(notes, wording_take(&text));
        add_shortfall(&text, scenario, capacity);
    }
    bool is_named = capacity->shortfall == SHORTFALL_NO_METHOD ||
                    capacity->shortfall == SHORTFALL_OUTVOTED ||
                    capacity->shortfall == SHORTFALL_INDIRECT || spot->most == 0;
    if (!is_named && spot->most != BLIND_SPOT_NONE) {
        buffer_printf(&text, "%s", text.length ? " " : "");
        add_critical(&text, scenario, spot);
        buffer_printf(&text, ". These are the critical sensors%s.",
                      spot->least < spot->most ? ", unless a smaller set escaped the search" : "");
    }
    if (text.length)
        json_array_append_new(notes, wording_take(&text));
    buffer_free(&text);
    if (capacity->liars_at_once < capacity->liars)
        json_array_append_new(
            notes,
            json_sprintf("The readings of a single step outvote only %ld. Against more, the "
                         "filter relies on what other sensors learn over time. Until then it "
                         "says that it cannot tell who is right, and gives no bound. That "
                         "can last for good if the lie is below about %.0f times the bound "
                         "that holds with no liar.",
                         capacity->liars_at_once, ceil(2 * capacity->doubt)));
    json_object_set_new(liars, "trusted", describe_roles(scenario, false, notes));
    json_object_set_new(liars, "relays", describe_roles(scenario, true, notes));
    json_object_set_new(liars, "notes", notes);
}

static json_t *describe_states(const struct scenario *scenario, const struct capacity *capacity)
{
    const struct model *model = &scenario->model;
    json_t *states = json_array();
    bool holds = capacity->shortfall == SHORTFALL_NONE;
    double *clean = memory_new(2 * (size_t)model->dimension, sizeof *clean);
    double *convicted = clean + model->dimension;
    if (holds) {
        capacity_expect(capacity, scenario, false, clean);
        capacity_expect(capacity, scenario, true, convicted);
    }
    for (uint32_t j = 0; j < model->dimension; j++)
        json_array_append_new(
            states, json_pack("{ss so so}", "name", scenario->state_names[j], "bound",
                              json_number_or_null(holds ? clean[j] : NAN), "bound_convicted",
                              json_number_or_null(holds ? convicted[j] : NAN)));
    free(clean);
    return states;
}

/* The option that chooses the filter, where the scenario has another. */
static void add_choice(struct buffer *text, const struct scenario *scenario,
                       const struct capacity *capacity)
{
    if (capacity->filter != filter_of(&scenario->model))
        buffer_printf(text, " --set filter.algorithm=%s", capacity->filter->name);
}

static void suggest_sensors(json_t *liars, json_t *remedies, const struct scenario *scenario,
                            const struct capacity *capacity)
{
    uint32_t *copies = memory_new(scenario->model.sensor_count, sizeof *copies);
    json_t *document = capacity_add_sensors(capacity, scenario, copies);
    json_t *additions = document ? names_additions(scenario, document) : json_null();
    if (document) {
        struct buffer text = {0};
        buffer_printf(&text, "Add ");
        names_print_copies(&text, scenario, copies);
        buffer_printf(&text, ", and the %s filter can take ", capacity->filter->name);
        add_liars(&text, scenario->model.max_attacked_sensors);
        if (names_print_additions(&text, scenario, additions, "liars.additions"))
            add_choice(&text, scenario, capacity);
        json_array_append_new(remedies, wording_take(&text));
    }
    json_object_set_new(liars, "additions", additions);
    json_decref(document);
    free(copies);
}

static json_t *describe_remedies(json_t *liars, const struct scenario *scenario,
                                 const struct capacity *capacity, bool own)
{
    json_t *remedies = json_array();
    struct buffer text = {0};
    if (capacity->shortfall == SHORTFALL_NONE) {
        if (!own) {
            buffer_printf(&text, "Use the %s filter, which proves the bounds above with no tuning:",
                          capacity->filter->name);
            add_choice(&text, scenario, capacity);
            json_array_append_new(remedies, wording_take(&text));
        }
        return remedies;
    }
    suggest_sensors(liars, remedies, scenario, capacity);
    if (capacity->liars >= 0) {
        buffer_printf(&text, "Assume ");
        add_liars(&text, capacity->liars);
        buffer_printf(&text, ", which the %s filter can take:", capacity->filter->name);
        add_choice(&text, scenario, capacity);
        buffer_printf(&text, " --set filter.max_attacked=%ld", capacity->liars);
        json_array_append_new(remedies, wording_take(&text));
    }
    return remedies;
}

static json_t *describe_cautions(const struct scenario *scenario)
{
    const struct model *model = &scenario->model;
    json_t *cautions = json_array();
    uint32_t diameter = shape_diameter(&model->links);
    memory_require(diameter != GRAPH_UNREACHED);
    if (model->rounds < diameter)
        json_array_append_new(
            cautions,
            json_sprintf("A record needs up to %u rounds to cross the network, but a step has "
                         "%u. Late records give wider bounds than those above. To have all "
                         "arrive in time: --set filter.rounds=%u",
                         diameter, model->rounds, diameter));
    if (model->sensor_count <= 2 * model->max_attacked_sensors)
        json_array_append_new(
            cautions, json_sprintf("There are only %u daemons, so false reports from %u of them "
                                   "could set the median in fused.csv. Its verdict will be "
                                   "too_few_reports. Each honest daemon's own bound still holds.",
                                   model->sensor_count, model->max_attacked_sensors));
    return cautions;
}

static void put_verdict(json_t *findings, const struct scenario *scenario,
                        const struct capacity *capacity)
{
    const struct model *model = &scenario->model;
    bool certified = capacity->shortfall == SHORTFALL_NONE;
    struct buffer verdict = {0}, reason = {0};
    buffer_printf(&verdict, "%s for ", certified ? "Certified" : "Not certified");
    add_liars(&verdict, model->max_attacked_sensors);
    buffer_printf(&verdict, ". ");
    add_capacity(&verdict, capacity);
    add_shortfall(&reason, scenario, capacity);
    double square = 0;
    for (uint32_t j = 0; j < model->dimension; j++) {
        const json_t *state = json_array_get(json_object_get(findings, "states"), j);
        square += pow(json_number_value(json_object_get(state, "bound")), 2);
    }
    json_object_update_new(
        findings,
        json_pack("{sb so so ss? sO sO so sb sb ss si si si si}", "certified", certified,
                  "error_bound", json_number_or_null(certified ? sqrt(square) : NAN), "verdict",
                  wording_take(&verdict), "reason", reason.text, "obstacle",
                  json_object_get(json_object_get(findings, "liars"), "obstacle"), "remedies",
                  json_object_get(json_object_get(findings, "liars"), "remedies"), "cautions",
                  describe_cautions(scenario), "has_proof", true, "runnable", true, "algorithm",
                  capacity->filter->name, "sensors", (int)model->sensor_count, "nodes",
                  (int)model->nodes, "max_attacked", (int)model->max_attacked_sensors, "rounds",
                  (int)model->rounds));
    buffer_free(&reason);
}

static json_t *count_or_null(long count)
{
    return count < 0 ? json_null() : json_integer(count);
}

void safety_put_liars(json_t *findings, const struct scenario *scenario,
                      const struct capacity *capacity)
{
    static const char *const obstacles[] = {NULL,        "unseen", "no_method", "outvoted",
                                            "undecided", "filter", "indirect",  "refused"};
    const struct model *model = &scenario->model;
    const struct blind_spots *spots = &capacity->spots;
    bool own = capacity->filter == filter_of(model);
    json_t *limit = json_null();
    if (spots->lasting.most != BLIND_SPOT_NONE)
        limit = json_integer(blind_spot_outvotes(spots->lasting.most));
    json_t *liars = json_pack(
        "{ss si so so so sb ss? so sn}", "filter", capacity->filter->name, "assumed",
        (int)model->max_attacked_sensors, "most", count_or_null(capacity->liars), "most_at_once",
        count_or_null(capacity->liars_at_once), "any_method", limit, "any_method_exact",
        spots->lasting.least == spots->lasting.most, "obstacle", obstacles[capacity->shortfall],
        "critical_sensors", names_marked(scenario, spots->any.sensors), "additions");
    put_notes(liars, scenario, capacity, own);
    json_object_set_new(liars, "remedies", describe_remedies(liars, scenario, capacity, own));
    json_object_set_new(findings, "liars", liars);
    json_object_set_new(findings, "states", describe_states(scenario, capacity));
    json_object_set_new(findings, "risk", json_number_or_null(model->gaussian ? model->risk : NAN));
    if (own)
        put_verdict(findings, scenario, capacity);
}
