/* The sections of a scenario that are plain settings: filter, network, recording. */
#include <math.h>
#include <string.h>

#include "common/base/endpoint.h"
#include "common/base/memory.h"
#include "common/design/shape.h"
#include "common/scenario/sections.h"

const char *const consensus_names[] = {"plain", "chebyshev", NULL};
static const char *const clock_names[] = {"cluster", "system", NULL};
static const char *const readings_names[] = {"broadcast", "multicast", "unicast", "local", NULL};

#define AT(member) .offset = offsetof(struct scenario, member)
#define DAY_MS 86400000

static const struct field network_fields[] = {
    {"period_ms", FIELD_NUMBER, AT(network.period_ms), .low = 0.1, .high = DAY_MS},
    {"clock", FIELD_CHOICE, AT(network.clock), .choices = clock_names},
    {"timeout_ms", FIELD_NUMBER, AT(network.timeout_ms), .low = 10, .high = DAY_MS},
    {"start_timeout_ms", FIELD_NUMBER, AT(network.start_timeout_ms), .fallback = 60000, .low = 10,
     .high = DAY_MS},
    {"coordinator", FIELD_TEXT, AT(network.coordinator), .high = LIMIT_HOST},
    {"metrics", FIELD_TEXT, AT(network.metrics), .high = LIMIT_HOST},
    {"readings", FIELD_CHOICE, AT(network.readings), .choices = readings_names},
    {"inputs_from", FIELD_OTHER, .required = false},
    {"readings_address", FIELD_TEXT, AT(network.readings_address), .high = LIMIT_HOST},
    {"readings_port", FIELD_U32, AT(network.readings_port), .low = 1, .high = 65535},
    {"multicast_interface", FIELD_TEXT, AT(network.multicast_interface), .high = 15},
    {"multicast_ttl", FIELD_U32, AT(network.multicast_ttl), .fallback = 1, .low = 1, .high = 255},
    {"mtu", FIELD_U32, AT(network.mtu), .fallback = 1280, .low = 640, .high = 9000},
    {"authentication", FIELD_BOOL, AT(network.authentication), .fallback = 1},
    {"signatures", FIELD_BOOL, AT(network.signatures)},
    {0},
};

static const struct field recording_fields[] = {
    {"max_mb", FIELD_NUMBER, AT(recording.max_mb), .fallback = NAN, .high = 1e9},
    {"keep", FIELD_U32, AT(recording.keep), .fallback = 4, .high = 1000},
    {0},
};

static bool read_section(struct scenario *scenario, const char *name, const struct field *fields,
                         struct error *error)
{
    return fields_read(json_object_get(scenario->document, name), name, fields, scenario, error);
}

static const json_t *member(const struct scenario *scenario, const char *section, const char *key)
{
    return json_object_get(json_object_get(scenario->document, section), key);
}

static bool read_state(const struct scenario *scenario, const json_t *value, double **state,
                       struct error *error)
{
    *state = memory_new(scenario->model.dimension, sizeof **state);
    return field_vector(value, scenario->model.dimension, *state, error);
}

/* The filter decides which of the other keys must be there. */
static bool read_filter_settings(struct scenario *scenario, struct error *error)
{
    const char *names[FILTER_MOST + 1],
        *name = json_string_value(member(scenario, "filter", "algorithm"));
    filter_names(names);
    uint32_t index = name ? filter_find(name) : FILTER_DEFAULT;
    const struct filter_entry *filter =
        filter_table[index == FILTER_UNKNOWN ? FILTER_DEFAULT : index];
    const struct field fields[] = {
        {"algorithm", FIELD_CHOICE, AT(model.algorithm), .choices = names},
        {"beta", FIELD_NUMBER, filter_needs_beta(filter), .positive = true, AT(model.beta),
         .high = FIELD_HUGE},
        {"rounds", FIELD_U32, !filter->relays, AT(model.rounds), .high = LIMIT_ROUNDS},
        {"max_attacked", FIELD_U32, true, AT(model.max_attacked_sensors), .high = LIMIT_NODES},
        {"initial_estimate", FIELD_OTHER, .required = true},
        {"alpha", FIELD_NUMBER, .positive = true, AT(model.alpha), .fallback = NAN, .high = 1},
        {"consensus", FIELD_CHOICE, AT(model.consensus), .choices = consensus_names},
        {"beta_min", FIELD_NUMBER, AT(model.beta_min), .fallback = NAN, .high = FIELD_HUGE},
        {"risk", FIELD_NUMBER, .positive = true, AT(model.risk), .fallback = MODEL_DEFAULT_RISK,
         .high = 1},
        {0},
    };
    if (!read_section(scenario, "filter", fields, error))
        return false;
    if (!member(scenario, "filter", "rounds")) {
        uint32_t diameter = shape_diameter(&scenario->model.links);
        memory_require(diameter != GRAPH_UNREACHED);
        scenario->model.rounds = MIN_OF(diameter, LIMIT_ROUNDS);
    }
    return true;
}

bool section_filter(struct scenario *scenario, struct error *error)
{
    struct model *model = &scenario->model;
    if (!read_filter_settings(scenario, error))
        return false;
    struct model_problem problem;
    if (!section_accept(scenario, model_complete(model, &problem), &problem, error))
        return false;
    const json_t *start = member(scenario, "filter", "initial_estimate");
    bool read = json_is_object(start)
                    ? field_range(start, &scenario->initial_range, error)
                    : read_state(scenario, start, &scenario->initial_estimate, error);
    return read || error_wrap(error, "filter.initial_estimate");
}

static bool check_system_clock(const struct scenario *scenario, struct error *error)
{
    /* With a shorter period, the steps since 1970 would come close to LIMIT_STEPS. */
    enum { SHORTEST_PERIOD_MS = 10 };
    const struct filter_entry *filter = filter_of(&scenario->model);
    if (!filter->relays)
        return error_set(error,
                         "network.clock: \"system\" needs a filter that can start without coordd, "
                         "such as \"guarded\"; \"%s\" cannot",
                         filter->name);
    if (scenario->network.period_ms < SHORTEST_PERIOD_MS)
        return error_set(error,
                         "network.period_ms: must be at least %d when network.clock is \"system\"",
                         SHORTEST_PERIOD_MS);
    size_t index;
    const json_t *fault;
    json_array_foreach (json_object_get(scenario->document, "faults"), index, fault)
        if (json_object_get(fault, "from") || json_object_get(fault, "to"))
            return error_set(error,
                             "faults[%zu]: cannot have \"from\" or \"to\" when network.clock is "
                             "\"system\", because steps then count from 1970",
                             index);
    const json_t *attack;
    json_array_foreach (json_object_get(scenario->document, "attacks"), index, attack) {
        const char *kind = json_string_value(json_object_get(attack, "kind"));
        if (kind && !strcmp(kind, attack_names[ATTACK_ROGUE]) &&
            (json_object_get(attack, "from") || json_object_get(attack, "to")))
            return error_set(error,
                             "attacks[%zu]: \"rogue\" cannot have \"from\" or \"to\" when "
                             "network.clock is \"system\", because steps then count from 1970",
                             index);
    }
    return true;
}

static bool check_signatures(const struct scenario *scenario, struct error *error)
{
    const struct filter_entry *filter = filter_of(&scenario->model);
    if (!filter->relays)
        return error_set(error,
                         "needs a filter that passes each sensor's own word on, such as "
                         "\"guarded\"; \"%s\" mixes estimates, which no signature can protect",
                         filter->name);
    return scenario->network.authentication ||
           error_set(error, "needs keys, so network.authentication must be true");
}

static bool read_inputs_from(struct scenario *scenario, struct error *error)
{
    const json_t *value = member(scenario, "network", "inputs_from");
    uint32_t index;
    if (!value)
        return !scenario->model.inputs || scenario->network.readings != READINGS_LOCAL ||
               error_set(error, "is missing; with local readings, one sensor must read the inputs");
    if (!scenario->model.inputs)
        return error_set(error, "the plant has no inputs, as there is no system.B");
    if (!section_read_sensor(scenario, value, &index, error))
        return false;
    scenario->network.inputs_from = scenario->model.sensors[index].id;
    return true;
}

bool section_network(struct scenario *scenario, struct error *error)
{
    struct network *network = &scenario->network;
    struct endpoint endpoint;
    if (!read_section(scenario, "network", network_fields, error) ||
        !read_section(scenario, "recording", recording_fields, error))
        return false;
    /* On one machine, many daemons take turns on few cores before each can answer. */
    if (network->timeout_ms == 0)
        network->timeout_ms = 2000 + 5.0 * scenario->model.sensor_count;
    if (isnan(scenario->recording.max_mb))
        scenario->recording.max_mb = network->readings == READINGS_LOCAL ? 100 : 0;
    if (network->coordinator && !endpoint_parse(&endpoint, network->coordinator, error))
        return error_wrap(error, "network.coordinator");
    if (network->metrics && strcmp(network->metrics, "off") != 0 &&
        !endpoint_parse(&endpoint, network->metrics, error))
        return error_wrap(error, "network.metrics");
    if (network->readings == READINGS_LOCAL && network->period_ms == 0)
        return error_set(error, "network.period_ms: is missing; local readings need a period");
    if (!read_inputs_from(scenario, error))
        return error_wrap(error, "network.inputs_from");
    if (network->readings == READINGS_MULTICAST && !network->readings_address)
        return error_set(error, "network.readings_address: is missing; multicast needs a group");
    if (network->signatures && !check_signatures(scenario, error))
        return error_wrap(error, "network.signatures");
    return network->clock != CLOCK_OF_SYSTEM || check_system_clock(scenario, error);
}
