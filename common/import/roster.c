#include "common/import/roster.h"

#include <stdio.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/limits.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

enum { SHOWN = 5 };

static void add_label(struct roster *roster, const char *label)
{
    if (!roster->labels) {
        roster->labels = json_array();
        roster->index_of_label = json_object();
    }
    json_array_append_new(roster->labels, json_string(label));
    json_object_set_new(roster->index_of_label, label, json_integer(roster->count++));
}

bool roster_sensor(struct roster *roster, const char *label, uint32_t *index, struct error *error)
{
    char name[LIMIT_NAME + 8];
    cell_name(name, sizeof name, label);
    if (cell_is_empty(name))
        return error_set(error, "a sensor's name is empty");
    if (strlen(name) > LIMIT_NAME)
        return error_set(error, "the name \"%s\" is longer than the limit of %d bytes", name,
                         LIMIT_NAME);
    const json_t *known = json_object_get(roster->index_of_label, name);
    *index = known ? (uint32_t)json_integer_value(known) : roster->count;
    if (known)
        return true;
    if (roster->count == LIMIT_NODES)
        return error_set(error, "there are more than the limit of %d sensors", LIMIT_NODES);
    add_label(roster, name);
    return true;
}

bool roster_add(struct roster *roster, const char *label, struct error *error)
{
    uint32_t index, before = roster->count;
    if (!roster_sensor(roster, label, &index, error))
        return false;
    return index == before ||
           error_set(error, "sensor \"%s\" is listed twice; remove or rename one",
                     roster_label(roster, index));
}

void roster_number(struct roster *roster, uint32_t count)
{
    struct error never;
    for (uint32_t number = roster->count + 1; number <= count; number++) {
        char label[16];
        snprintf(label, sizeof label, "%u", number);
        roster_add(roster, label, &never);
    }
}

const char *roster_label(const struct roster *roster, uint32_t index)
{
    return json_string_value(json_array_get(roster->labels, index));
}

bool roster_link(struct roster *roster, uint32_t from, uint32_t to, struct error *error)
{
    /* Files may list each link in both directions. */
    if (roster->edge_count == 2 * (size_t)LIMIT_EDGES)
        return error_set(error, "there are more than the limit of %d links", LIMIT_EDGES);
    if (roster->edge_count == roster->edge_capacity) {
        roster->edge_capacity = 2 * roster->edge_capacity + 64;
        roster->edges = memory_resize(roster->edges, roster->edge_capacity, sizeof *roster->edges);
    }
    roster->edges[roster->edge_count++] = (struct edge){from, to};
    return true;
}

bool roster_check_connected(const struct roster *roster, struct error *error)
{
    struct graph graph;
    struct buffer names = {0};
    uint32_t *hops = memory_new(2 * (size_t)roster->count, sizeof *hops), apart = 0;
    memory_require(graph_init(&graph, roster->count, roster->edges, roster->edge_count));
    graph_sweep(&graph, 0, hops, hops + roster->count);
    for (uint32_t i = 0; i < roster->count; i++)
        if (hops[i] == GRAPH_UNREACHED && ++apart <= SHOWN)
            buffer_printf(&names, "%s\"%s\"", apart > 1 ? ", " : "", roster_label(roster, i));
    if (apart > SHOWN)
        buffer_printf(&names, " and %u more", apart - SHOWN);
    if (apart)
        error_format(error, "the network is not connected: no path leads from \"%s\" to %s",
                     roster_label(roster, 0), names.text);
    buffer_free(&names);
    graph_free(&graph);
    free(hops);
    return !apart;
}

void roster_rename(struct roster *roster, struct roster *named)
{
    struct roster old = *roster;
    roster->labels = named->labels;
    roster->index_of_label = named->index_of_label;
    named->labels = old.labels;
    named->index_of_label = old.index_of_label;
}

static uint32_t root_of(uint32_t *parent, uint32_t sensor)
{
    while (parent[sensor] != sensor)
        sensor = parent[sensor] = parent[parent[sensor]];
    return sensor;
}

/* Fills each sensor's index within the largest part, or GRAPH_UNREACHED. The earliest wins a tie.
 */
static void number_largest_part(const struct roster *roster, uint32_t *index)
{
    uint32_t *parent = memory_new(roster->count, sizeof *parent);
    uint32_t *size = memory_new(roster->count, sizeof *size), largest = 0, kept = 0;
    for (uint32_t i = 0; i < roster->count; i++)
        parent[i] = i;
    for (size_t k = 0; k < roster->edge_count; k++) {
        uint32_t from = root_of(parent, roster->edges[k].from);
        uint32_t to = root_of(parent, roster->edges[k].to);
        parent[MAX_OF(from, to)] = MIN_OF(from, to);
    }
    for (uint32_t i = 0; i < roster->count; i++)
        size[root_of(parent, i)]++;
    for (uint32_t i = 0; i < roster->count; i++)
        if (size[i] > size[largest])
            largest = i;
    for (uint32_t i = 0; i < roster->count; i++)
        index[i] = root_of(parent, i) == largest ? kept++ : GRAPH_UNREACHED;
    free(parent);
    free(size);
}

static void keep_largest_part(struct roster *roster)
{
    uint32_t *index = memory_new(roster->count, sizeof *index), dropped = 0;
    struct roster kept = {0};
    struct buffer names = {0};
    number_largest_part(roster, index);
    for (uint32_t i = 0; i < roster->count; i++) {
        if (index[i] == GRAPH_UNREACHED) {
            json_array_remove(roster->keys, kept.count);
            if (++dropped <= SHOWN)
                buffer_printf(&names, "%s\"%s\"", dropped > 1 ? ", " : "", roster_label(roster, i));
            continue;
        }
        if (roster->points)
            roster->points[kept.count] = roster->points[i];
        add_label(&kept, roster_label(roster, i));
    }
    size_t links = 0;
    for (size_t k = 0; k < roster->edge_count; k++) {
        struct edge edge = {index[roster->edges[k].from], index[roster->edges[k].to]};
        if (edge.from != GRAPH_UNREACHED)
            roster->edges[links++] = edge;
    }
    if (dropped)
        log_warning("keeping the largest connected part, %u of %u, and leaving out %s%s",
                    kept.count, roster->count, names.text, dropped > SHOWN ? " and others" : "");
    roster_rename(roster, &kept);
    roster->count = kept.count;
    roster->edge_count = links;
    roster_free(&kept);
    buffer_free(&names);
    free(index);
}

bool roster_connect(struct roster *roster, struct error *error)
{
    if (roster->keep_largest)
        keep_largest_part(roster);
    if (roster_check_connected(roster, error))
        return true;
    struct error cause = *error;
    return error_set(error, "%.900s; --largest-component keeps only the largest part", cause.text);
}

static json_t *list_edges(const struct roster *roster, json_t *const *ids)
{
    struct graph graph;
    json_t *edges = json_array();
    memory_require(graph_init(&graph, roster->count, roster->edges, roster->edge_count));
    for (uint32_t i = 0; i < roster->count; i++) {
        const uint32_t *neighbours = graph_neighbours(&graph, i);
        for (uint32_t k = 0; k < graph_degree(&graph, i); k++)
            if (neighbours[k] > i)
                json_array_append_new(edges, json_pack("[OO]", ids[i], ids[neighbours[k]]));
    }
    graph_free(&graph);
    return edges;
}

void roster_write(const struct roster *roster, json_t *document)
{
    bool numbered = true;
    for (uint32_t i = 0; i < roster->count; i++)
        numbered &= cell_is_id(roster_label(roster, i));
    json_t *sensors = json_array(), **ids = memory_new(roster->count, sizeof(json_t *));
    for (uint32_t i = 0; i < roster->count; i++) {
        const char *label = roster_label(roster, i);
        ids[i] = json_integer(numbered ? strtol(label, NULL, 10) : i + 1);
        json_t *position =
            roster->points ? json_pack("[ff]", roster->points[i].x, roster->points[i].y) : NULL;
        json_array_append_new(sensors,
                              json_pack("{so ss* s[i] so*}", "id", ids[i], "name",
                                        numbered ? NULL : label, "C", 1, "position", position));
        json_object_update(json_array_get(sensors, i), json_array_get(roster->keys, i));
    }
    json_object_set_new(document, "sensors", sensors);
    json_object_set_new(document, "edges", list_edges(roster, ids));
    free(ids);
}

void roster_warn_of_twins(const struct roster *roster, const char *path)
{
    json_t *seen = json_object();
    struct buffer key = {0};
    for (uint32_t i = 0, twins = 0; i < roster->count && twins < SHOWN; i++) {
        const char *label = roster_label(roster, i);
        const char *twin = json_string_value(json_object_get(seen, utf8_fold(&key, label)));
        if (twin)
            log_warning("%s: \"%s\" and \"%s\" differ only in letter case or spaces, but count as "
                        "two sensors; if they are one, spell it one way",
                        path, twin, label);
        else
            json_object_set_new(seen, key.text, json_string(label));
        twins += twin != NULL;
    }
    json_decref(seen);
    buffer_free(&key);
}

void roster_free(struct roster *roster)
{
    json_decref(roster->labels);
    json_decref(roster->index_of_label);
    json_decref(roster->keys);
    free(roster->points);
    free(roster->edges);
    *roster = (struct roster){0};
}
