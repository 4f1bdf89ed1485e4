/* The attacks and faults of a scenario. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/scenario/sections.h"

const char *const attack_names[] = {"scale",  "bias",     "ramp",  "stuck", "random",
                                    "replay", "stealthy", "rogue", NULL};
const char *const fault_names[] = {"drop",         "link_down",     "partition", "delay",
                                   "lost_reading", "delay_reading", "duplicate", "corrupt",
                                   "crash",        "freeze",        NULL};

#define FROM(type, member)                                                                         \
    "from", FIELD_U64, .offset = offsetof(type, member), .fallback = 1, .high = LIMIT_STEPS
#define TO(type, member)                                                                           \
    "to", FIELD_U64, .offset = offsetof(type, member), .fallback = INFINITY, .high = LIMIT_STEPS
#define ATTACK(member) .offset = offsetof(struct attack, member)
#define FAULT(member) .offset = offsetof(struct fault, member)

static const struct field attack_fields[] = {
    {"kind", FIELD_CHOICE, true, ATTACK(kind), .choices = attack_names},
    {FROM(struct attack, from)},
    {TO(struct attack, to)},
    {"sensors", FIELD_OTHER, .required = false},
    {"count", FIELD_U32, ATTACK(count), .high = LIMIT_NODES},
    {"every", FIELD_U64, ATTACK(every), .low = 1, .high = LIMIT_STEPS},
    {"value", FIELD_NUMBER, ATTACK(value), .fallback = NAN, .low = -INFINITY, .high = INFINITY},
    {"delay", FIELD_U32, ATTACK(delay), .low = 1, .high = 100000},
    {0},
};

static const struct field fault_fields[] = {
    {"kind", FIELD_CHOICE, true, FAULT(rule.kind), .choices = fault_names},
    {FROM(struct fault, rule.from)},
    {TO(struct fault, rule.to)},
    {"sensors", FIELD_OTHER, .required = false},
    {"links", FIELD_OTHER, .required = false},
    {"one_way", FIELD_BOOL, FAULT(one_way)},
    {"probability", FIELD_NUMBER, FAULT(rule.probability), .fallback = 1, .high = 1},
    {"delay_ms", FIELD_NUMBER, FAULT(rule.delay_ms), .high = 60000},
    {"jitter_ms", FIELD_NUMBER, FAULT(rule.jitter_ms), .high = 60000},
    {0},
};

static const struct usage attack_usage[] = {
    [ATTACK_SCALE] = {"sensors count every value", "value"},
    [ATTACK_BIAS] = {"sensors count every value", "value"},
    [ATTACK_RAMP] = {"sensors count every value", "value"},
    [ATTACK_STUCK] = {"sensors count every value", NULL},
    [ATTACK_RANDOM] = {"sensors count every value", "value"},
    [ATTACK_REPLAY] = {"sensors count every delay", "delay"},
    [ATTACK_STEALTHY] = {"sensors count every value", NULL},
    [ATTACK_ROGUE] = {"sensors value", "value"},
};

static const struct usage fault_usage[] = {
    [FAULT_DROP] = {"sensors links one_way probability", "probability"},
    [FAULT_LINK_DOWN] = {"sensors links one_way", NULL},
    [FAULT_PARTITION] = {"sensors one_way", "sensors"},
    [FAULT_DELAY] = {"sensors links one_way probability delay_ms jitter_ms", NULL},
    [FAULT_LOST_READING] = {"sensors probability", NULL},
    [FAULT_DELAY_READING] = {"sensors probability delay_ms jitter_ms", NULL},
    [FAULT_DUPLICATE] = {"sensors probability", NULL},
    [FAULT_CORRUPT] = {"sensors probability", NULL},
    [FAULT_CRASH] = {"sensors", "sensors"},
    [FAULT_FREEZE] = {"sensors", "sensors"},
};

bool section_check_usage(const json_t *object, const char *place, const struct usage *usage,
                         struct error *error)
{
    const char *kind = json_string_value(json_object_get(object, "kind")), *key;
    const json_t *value;
    json_object_foreach ((json_t *)object, key, value)
        if (!strstr("kind from to", key) && !strstr(usage->takes, key))
            return error_set(error, "%s.%s: means nothing to \"%s\", which takes: from to %s",
                             place, key, kind, usage->takes);
    if (usage->needs && !json_object_get(object, usage->needs))
        return error_set(error, "%s.%s: is missing, and \"%s\" needs it", place, usage->needs,
                         kind);
    return true;
}

bool section_check_span(uint64_t *from, uint64_t to, const char *place, struct error *error)
{
    *from = MAX_OF(*from, 1);
    return *from <= to || error_set(error, "%s.to: is %lu, before the first step, %lu", place,
                                    (unsigned long)to, (unsigned long)*from);
}

/* Without a "sensors" key, the set is everyone. Members are ids, or also names if `by_name`. */
static bool read_set(const struct scenario *scenario, const json_t *object, const char *place,
                     bool by_name, struct sensor_set *set, struct error *error)
{
    const json_t *list = json_object_get(object, "sensors");
    if (list && !field_list(list, LIMIT_NODES, error))
        return error_wrap(error, "%s.sensors", place);
    bool *chosen = memory_new(scenario->model.sensor_count, sizeof *chosen), good = true;
    for (size_t i = 0; good && i < json_array_size(list); i++) {
        uint32_t sensor = 0;
        const json_t *member = json_array_get(list, i);
        good = by_name ? section_read_sensor(scenario, member, &sensor, error)
                       : section_read_id(scenario, member, &sensor, error);
        if (good && chosen[sensor])
            good = error_set(error, "id %u is repeated", scenario->model.sensors[sensor].id);
        if (!good)
            error_prefix(error, "%s.sensors[%zu]", place, i);
        chosen[sensor] = true;
    }
    set->members = memory_new(list ? json_array_size(list) : scenario->model.sensor_count,
                              sizeof *set->members);
    for (uint32_t i = 0; good && i < scenario->model.sensor_count; i++)
        if (!list || chosen[i])
            set->members[set->count++] = i;
    free(chosen);
    return good;
}

/* Victims are not drawn from sensors that are trusted, or that have no readings to forge. */
static void spare_trusted(const struct model *model, struct sensor_set *set)
{
    uint32_t kept = 0;
    for (uint32_t i = 0; i < set->count; i++)
        if (!model->sensors[set->members[i]].trusted && !model->sensors[set->members[i]].relay)
            set->members[kept++] = set->members[i];
    set->count = kept;
}

static bool read_attack(const struct scenario *scenario, const json_t *object, const char *place,
                        struct attack *attack, struct error *error)
{
    if (!fields_read(object, place, attack_fields, attack, error) ||
        !section_check_usage(object, place, &attack_usage[attack->kind], error) ||
        !section_check_span(&attack->from, attack->to, place, error) ||
        !read_set(scenario, object, place, true, &attack->sensors, error))
        return false;
    bool drawn = json_object_get(object, "count");
    if (attack->kind == ATTACK_ROGUE && !json_object_get(object, "sensors"))
        return error_set(error, "%s.sensors: is missing, and \"rogue\" needs it", place);
    if (!drawn && !json_object_get(object, "sensors"))
        return error_set(error, "%s: needs \"sensors\", or a \"count\" to draw at random", place);
    if (!drawn && attack->every)
        return error_set(error, "%s.every: needs a \"count\" of sensors to draw", place);
    if (!json_object_get(object, "sensors"))
        spare_trusted(&scenario->model, &attack->sensors);
    if (attack->count > attack->sensors.count)
        return error_set(error, "%s.count: is %u, but there are only %u sensors to draw from",
                         place, attack->count, attack->sensors.count);
    if (drawn && attack->count == 0)
        attack->sensors.count = 0;
    return true;
}

static bool mark_listed_links(const struct scenario *scenario, const json_t *list,
                              const char *place, struct fault *fault, struct error *error)
{
    if (!field_list(list, LIMIT_EDGES, error))
        return error_wrap(error, "%s.links", place);
    for (size_t i = 0; i < json_array_size(list); i++) {
        struct edge link;
        if (!section_read_pair(scenario, json_array_get(list, i), &link, error))
            return error_wrap(error, "%s.links[%zu]", place, i);
        long arc = graph_find(&scenario->model.links, link.from, link.to);
        if (arc < 0)
            return error_set(error, "%s.links[%zu]: no edge joins sensors %u and %u", place, i,
                             scenario->model.sensors[link.from].id,
                             scenario->model.sensors[link.to].id);
        fault->arcs[arc] = true;
        if (!fault->one_way)
            fault->arcs[graph_find(&scenario->model.links, link.to, link.from)] = true;
    }
    return true;
}

static void mark_links_of_sensors(const struct graph *links, struct fault *fault)
{
    for (uint32_t from = 0; from < links->vertices; from++) {
        bool sends = sensor_set_has(&fault->sensors, from);
        for (uint32_t arc = links->start[from]; arc < links->start[from + 1]; arc++) {
            bool receives = sensor_set_has(&fault->sensors, links->adjacent[arc]);
            bool inside = fault->rule.kind == FAULT_PARTITION && sends == receives;
            fault->arcs[arc] = !inside && (sends || (receives && !fault->one_way));
        }
    }
}

static bool read_fault(const struct scenario *scenario, const json_t *object, const char *place,
                       struct fault *fault, struct error *error)
{
    struct fault_rule *rule = &fault->rule;
    if (!fields_read(object, place, fault_fields, fault, error) ||
        !section_check_usage(object, place, &fault_usage[rule->kind], error) ||
        !section_check_span(&rule->from, rule->to, place, error) ||
        !read_set(scenario, object, place, false, &fault->sensors, error))
        return false;
    const json_t *links = json_object_get(object, "links");
    bool has_sensors = json_object_get(object, "sensors");
    if (links && has_sensors)
        return error_set(error, "%s: has both \"links\" and \"sensors\"; give one", place);
    if (rule->kind == FAULT_LINK_DOWN && !links && !has_sensors)
        return error_set(error, "%s: needs \"links\" or \"sensors\"", place);
    if ((rule->kind == FAULT_DELAY || rule->kind == FAULT_DELAY_READING) &&
        rule->delay_ms + rule->jitter_ms == 0)
        return error_set(error, "%s: needs \"delay_ms\" or \"jitter_ms\"", place);
    if (rule->kind > FAULT_DELAY)
        return true;
    fault->arcs =
        memory_new(scenario->model.links.start[scenario->model.sensor_count], sizeof *fault->arcs);
    if (links)
        return mark_listed_links(scenario, links, place, fault, error);
    mark_links_of_sensors(&scenario->model.links, fault);
    return true;
}

bool section_attacks(struct scenario *scenario, struct error *error)
{
    const json_t *list = json_object_get(scenario->document, "attacks");
    if (list && !field_list(list, LIMIT_RULES, error))
        return error_wrap(error, "attacks");
    scenario->attack_count = (uint32_t)json_array_size(list);
    scenario->attacks = memory_new(scenario->attack_count, sizeof *scenario->attacks);
    for (uint32_t i = 0; i < scenario->attack_count; i++) {
        char place[32];
        snprintf(place, sizeof place, "attacks[%u]", i);
        if (!read_attack(scenario, json_array_get(list, i), place, &scenario->attacks[i], error))
            return false;
    }
    return true;
}

bool scenario_has_rogues(const struct scenario *scenario)
{
    for (uint32_t i = 0; i < scenario->attack_count; i++)
        if (scenario->attacks[i].kind == ATTACK_ROGUE)
            return true;
    return false;
}

static bool makes_rogue(const struct attack *attack, uint32_t sensor, uint64_t step)
{
    return attack->kind == ATTACK_ROGUE && attack->from <= step && step <= attack->to &&
           sensor_set_has(&attack->sensors, sensor);
}

bool scenario_is_rogue(const struct scenario *scenario, uint32_t sensor, uint64_t step)
{
    for (uint32_t i = 0; i < scenario->attack_count; i++)
        if (makes_rogue(&scenario->attacks[i], sensor, step))
            return true;
    return false;
}

double scenario_lie(const struct scenario *scenario, uint32_t sensor, uint64_t step)
{
    double lie = 0;
    for (uint32_t i = 0; i < scenario->attack_count; i++)
        if (makes_rogue(&scenario->attacks[i], sensor, step))
            lie += scenario->attacks[i].value;
    return lie;
}

bool section_faults(struct scenario *scenario, struct error *error)
{
    const json_t *list = json_object_get(scenario->document, "faults");
    if (list && !field_list(list, LIMIT_RULES, error))
        return error_wrap(error, "faults");
    scenario->fault_count = (uint32_t)json_array_size(list);
    scenario->faults = memory_new(scenario->fault_count, sizeof *scenario->faults);
    for (uint32_t i = 0; i < scenario->fault_count; i++) {
        char place[32];
        snprintf(place, sizeof place, "faults[%u]", i);
        scenario->faults[i].rule.index = i;
        if (!read_fault(scenario, json_array_get(list, i), place, &scenario->faults[i], error))
            return false;
    }
    return true;
}
