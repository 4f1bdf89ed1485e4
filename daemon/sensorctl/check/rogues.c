/* How many rogue daemons the graph can take, as findings and in words. */
#include "common/analysis/connectivity.h"
#include "common/base/memory.h"
#include "common/design/shape.h"
#include "daemon/sensorctl/check/names.h"
#include "daemon/sensorctl/check/safety.h"
#include "daemon/sensorctl/check/wording.h"

static json_t *describe_limit(const struct scenario *scenario, const struct connectivity *found,
                              bool *splits)
{
    struct buffer text = {0};
    if (found->rogues == 0)
        buffer_printf(&text, "The graph can take no rogue daemon");
    else
        buffer_printf(&text, "The graph can take %s%u rogue daemon%s",
                      found->exact ? "" : "at least ", found->rogues,
                      found->rogues == 1 ? "" : "s");
    buffer_printf(&text, ", since the honest ones must stay connected.");
    if (found->cut && found->rogues == 0) {
        for (uint32_t i = 0; i < scenario->model.sensor_count; i++)
            splits[i] &= !scenario->model.sensors[i].trusted;
        buffer_printf(&text, " The loss of any one of these splits it: ");
        names_print_marked(&text, scenario, splits);
        buffer_printf(&text, ".");
    } else if (found->cut) {
        buffer_printf(&text, " The loss of all of these splits it: ");
        names_print_marked(&text, scenario, found->cut);
        buffer_printf(&text, ".");
    }
    return wording_take(&text);
}

static json_t *describe_condition(const struct scenario *scenario)
{
    const struct filter_entry *filter = capacity_filter(&scenario->model);
    const json_t *network = json_object_get(scenario->document, "network");
    if (filter == filter_of(&scenario->model) &&
        json_is_true(json_object_get(network, "signatures")))
        return json_string("Each rogue daemon also counts as one of the liars.");
    return json_sprintf("As it stands, the scenario survives no rogue daemon on any graph. That "
                        "takes the %s filter and network.signatures, and each rogue then counts "
                        "as one of the liars.",
                        filter->name);
}

static json_t *describe_links(const struct scenario *scenario, const struct connectivity *found,
                              json_t *notes)
{
    if (found->link_count == 0)
        return json_null();
    json_t *edges = json_array(), *additions = json_pack("{s[] so}", "sensors", "edges", edges);
    for (uint32_t i = 0; i < found->link_count; i++)
        json_array_append_new(
            edges, json_pack("[II]", (json_int_t)scenario->model.sensors[found->links[i].from].id,
                             (json_int_t)scenario->model.sensors[found->links[i].to].id));
    struct buffer text = {0};
    buffer_printf(&text, "With %u more link%s the graph can take %u", found->link_count,
                  found->link_count == 1 ? "" : "s", found->rogues + 1);
    names_print_additions(&text, scenario, additions, "rogues.additions");
    json_array_append_new(notes, wording_take(&text));
    return additions;
}

void safety_put_rogues(json_t *findings, const struct scenario *scenario)
{
    struct connectivity found = connectivity_find(&scenario->model);
    bool *splits = memory_new(scenario->model.sensor_count, sizeof *splits);
    memory_require(shape_cut_vertices(&scenario->model.links, splits));
    json_object_set_new(findings, "cut_sensors", names_marked(scenario, splits));
    json_t *notes = json_pack("[o]", describe_limit(scenario, &found, splits));
    json_t *additions = describe_links(scenario, &found, notes);
    json_array_append_new(notes, describe_condition(scenario));
    json_object_set_new(findings, "rogues",
                        json_pack("{si sb so so so}", "most", (int)found.rogues, "exact",
                                  found.exact, "splitting_set",
                                  found.cut ? names_marked(scenario, found.cut) : json_null(),
                                  "additions", additions, "notes", notes));
    free(splits);
    connectivity_free(&found);
}
