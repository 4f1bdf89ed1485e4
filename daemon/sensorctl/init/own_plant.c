#include "daemon/sensorctl/init/own_plant.h"

#include <stdio.h>
#include <string.h>

#include "common/analysis/observability.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/model_build.h"
#include "common/import/rounding.h"

#define OBSERVABILITY_WORK 2e9

void own_plant_drop_inputs(struct roster *roster, const json_t *parts)
{
    const json_t *B = json_object_get(json_object_get(parts, "system"), "B");
    size_t inputs = json_array_size(json_array_get(B, 0));
    struct roster sensors = {0};
    struct error never;
    for (uint32_t i = 0; i < roster->count; i++) {
        const char *label = roster_label(roster, i);
        char *end = NULL;
        size_t number = *label == 'u' ? strtoul(label + 1, &end, 10) : 0;
        if (number == 0 || number > inputs || *end)
            roster_add(&sensors, label, &never);
    }
    roster_rename(roster, &sensors);
    roster->count = sensors.count;
    roster_free(&sensors);
}

bool own_plant_deal_rows(struct roster *roster, json_t *rows, bool may_repeat, struct error *error)
{
    size_t count = json_array_size(rows);
    if (roster->count < count || (roster->count > count && !may_repeat))
        return error_set(error,
                         "has %u sensors, but the model's C makes %zu; give C a row for each",
                         roster->count, count);
    roster->keys = json_array();
    for (uint32_t i = 0; i < roster->count; i++)
        json_array_append(roster->keys, json_array_get(rows, i % count));
    log_note("the sensors take the rows of C in order, beginning with \"%s\"%s",
             roster_label(roster, 0), roster->count > count ? ", and round again" : "");
    return true;
}

void own_plant_lay_over(json_t *document, json_t *parts)
{
    json_object_clear(json_object_get(document, "system"));
    json_object_update_recursive(document, parts);
    if (json_is_null(json_object_get(parts, "plant")))
        json_object_del(document, "plant");
}

/* Liars can be told from honest sensors only if the state can be found without twice as many. */
static uint32_t choose_max_attacked(const struct model *model)
{
    struct rows rows;
    rows_init(&rows, model->C, model->nodes, model->dimension);
    int32_t spare = observability_over_time(&rows, model->A, OBSERVABILITY_WORK).least;
    rows_free(&rows);
    uint32_t chosen = MIN_OF(MAX_OF(model->sensor_count / 5, 1), (model->sensor_count - 1) / 2);
    while (chosen && (int32_t)model_attacked_nodes(model, 2 * chosen) > spare)
        chosen--;
    if (chosen)
        log_note("max_attacked %u: the state can still be found without any %u sensors", chosen,
                 2 * chosen);
    else
        log_warning("max_attacked 0: to outvote one liar, the state must be observable without "
                    "any two sensors; add sensors, as --topology and --size do");
    return chosen;
}

void own_plant_choose_settings(const struct scenario *scenario, const json_t *parts)
{
    const struct model *model = &scenario->model;
    json_t *filter = json_object_get(scenario->document, "filter");
    double noise = model->process_noise_bound + model->sensor_noise_bound;
    json_object_set_new(filter, "beta", json_real(round_up(2 * noise, 2)));
    if (!json_object_get(json_object_get(parts, "filter"), "max_attacked"))
        json_object_set_new(filter, "max_attacked", json_integer(choose_max_attacked(model)));
}
