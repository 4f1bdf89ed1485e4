/* plant.inputs: the signals whose sum drives the simulated plant. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/scenario/sections.h"

static const char *const signal_names[] = {"constant", "step", "sine", "feedback", NULL};

#define AT(member) .offset = offsetof(struct signal, member)

static const struct field signal_fields[] = {
    {"kind", FIELD_CHOICE, true, AT(kind), .choices = signal_names},
    {"from", FIELD_U64, AT(from), .fallback = 1, .high = LIMIT_STEPS},
    {"to", FIELD_U64, AT(to), .fallback = INFINITY, .high = LIMIT_STEPS},
    {"input", FIELD_OTHER, .required = false},
    {"value", FIELD_OTHER, .required = false},
    {"period", FIELD_NUMBER, AT(period), .low = 2, .high = LIMIT_STEPS},
    {"phase", FIELD_NUMBER, AT(phase), .low = -360, .high = 360},
    {"K", FIELD_OTHER, .required = false},
    {"reference", FIELD_OTHER, .required = false},
    {"sensor", FIELD_OTHER, .required = false},
    {0},
};

static const struct usage signal_usage[] = {
    [SIGNAL_CONSTANT] = {"input value", "value"},
    [SIGNAL_STEP] = {"input value", "from"},
    [SIGNAL_SINE] = {"input value period phase", "period"},
    [SIGNAL_FEEDBACK] = {"K reference sensor", "K"},
};

static bool find_input(const struct scenario *scenario, const json_t *name, uint32_t *input,
                       struct error *error)
{
    const char *text;
    if (!field_text(name, LIMIT_NAME, &text, error))
        return false;
    for (*input = 0; *input < scenario->model.inputs; ++*input)
        if (!strcmp(scenario->input_names[*input], text))
            return true;
    return error_set(error, "no input is called \"%s\"; the first is \"%s\"", text,
                     scenario->input_names[0]);
}

/* A value for the one input that is named, or else for each. */
static bool read_values(const struct scenario *scenario, const json_t *object, const char *place,
                        struct signal *signal, struct error *error)
{
    const json_t *name = json_object_get(object, "input");
    const json_t *value = json_object_get(object, "value");
    uint32_t first = 0, count = name ? 1 : scenario->model.inputs;
    signal->values = memory_new(scenario->model.inputs, sizeof(double));
    if (!value)
        return error_set(error, "%s.value: is missing", place);
    if (name && !find_input(scenario, name, &first, error))
        return error_wrap(error, "%s.input", place);
    return field_each(value, (struct extent){count, "input that it drives"}, -FIELD_HUGE,
                      signal->values + first, error) ||
           error_wrap(error, "%s.value", place);
}

static bool read_feedback(struct scenario *scenario, const json_t *object, const char *place,
                          struct signal *signal, struct error *error)
{
    struct plant *plant = &scenario->plant;
    uint32_t n = scenario->model.dimension, m = scenario->model.inputs, index;
    const json_t *K = json_object_get(object, "K"), *sensor = json_object_get(object, "sensor");
    const json_t *reference = json_object_get(object, "reference");
    signal->values = memory_new((size_t)m * n, sizeof(double));
    signal->reference = memory_new(n, sizeof(double));
    bool read = m == 1 && !json_is_array(json_array_get(K, 0))
                    ? field_vector(K, n, signal->values, error)
                    : field_matrix(K, (struct extent){m, "input"}, (struct extent){n, "state"},
                                   signal->values, error);
    if (!read)
        return error_wrap(error, "%s.K", place);
    if (reference && !field_vector(reference, n, signal->reference, error))
        return error_wrap(error, "%s.reference", place);
    if (!sensor)
        return true;
    if (!section_read_sensor(scenario, sensor, &index, error))
        return error_wrap(error, "%s.sensor", place);
    if (plant->closed_loop && plant->controller != index)
        return error_set(error,
                         "%s.sensor: an earlier entry names sensor %u, and all must name the same",
                         place, scenario->model.sensors[plant->controller].id);
    signal->estimated = plant->closed_loop = true;
    plant->controller = index;
    return true;
}

bool section_signals(struct scenario *scenario, const json_t *list, struct error *error)
{
    struct plant *plant = &scenario->plant;
    if (list && !field_list(list, LIMIT_RULES, error))
        return error_wrap(error, "plant.inputs");
    if (json_array_size(list) && !scenario->model.inputs)
        return error_set(error, "system.B: is missing, and plant.inputs needs it");
    plant->signal_count = (uint32_t)json_array_size(list);
    plant->signals = memory_new(plant->signal_count, sizeof *plant->signals);
    for (uint32_t i = 0; i < plant->signal_count; i++) {
        const json_t *object = json_array_get(list, i);
        struct signal *signal = &plant->signals[i];
        char place[32];
        snprintf(place, sizeof place, "plant.inputs[%u]", i);
        if (!fields_read(object, place, signal_fields, signal, error) ||
            !section_check_usage(object, place, &signal_usage[signal->kind], error) ||
            !section_check_span(&signal->from, signal->to, place, error))
            return false;
        bool read = signal->kind == SIGNAL_FEEDBACK
                        ? read_feedback(scenario, object, place, signal, error)
                        : read_values(scenario, object, place, signal, error);
        if (!read)
            return false;
    }
    return true;
}
