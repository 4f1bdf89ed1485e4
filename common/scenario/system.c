/* The "system" section of a scenario: the plant as every sensor knows it. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/scenario/sections.h"

#define AT(member) .offset = offsetof(struct scenario, member)

static const struct field system_fields[] = {
    {"A", FIELD_OTHER, .required = true},
    {"B", FIELD_OTHER, .required = false},
    {"dt", FIELD_NUMBER, .positive = true, AT(model.dt), .high = FIELD_HUGE},
    {"continuous", FIELD_BOOL, AT(continuous)},
    {"states", FIELD_OTHER, .required = false},
    {"angles", FIELD_OTHER, .required = false},
    {"inputs", FIELD_OTHER, .required = false},
    {"process_noise_bound", FIELD_OTHER, .required = false},
    {"sensor_noise_bound", FIELD_NUMBER, AT(raw_sensor_noise_bound), .fallback = NAN,
     .high = FIELD_HUGE},
    {"initial_error_bound", FIELD_OTHER, .required = true},
    {"Q", FIELD_OTHER, .required = false},
    {0},
};

static bool read_A(struct model *model, const json_t *rows, struct error *error)
{
    if (!field_list(rows, LIMIT_DIMENSION, error))
        return error_wrap(error, "system.A");
    size_t n = json_array_size(rows);
    if (n == 0)
        return error_set(error, "system.A: has no rows");
    model->dimension = (uint32_t)n;
    model->A = memory_new(n * n, sizeof(double));
    for (size_t i = 0; i < n; i++) {
        const json_t *row = json_array_get(rows, i);
        if (json_is_array(row) && json_array_size(row) != n)
            return error_set(error,
                             "system.A[%zu]: has %zu entries, but A has %zu rows and must "
                             "be square",
                             i, json_array_size(row), n);
        if (!field_vector(row, (uint32_t)n, model->A + i * n, error))
            return error_wrap(error, "system.A[%zu]", i);
    }
    return true;
}

/* B has a row for each state. With one input, a plain list will do. */
static bool read_B(struct model *model, const json_t *rows, struct error *error)
{
    const json_t *first = json_array_get(rows, 0);
    if (!json_is_array(first)) {
        model->inputs = 1;
        model->B = memory_new(model->dimension, sizeof(double));
        return field_vector(rows, model->dimension, model->B, error);
    }
    if (json_array_size(first) == 0 || json_array_size(first) > LIMIT_INPUTS)
        return error_set(error, "has %zu columns, but must have 1 to %d, one for each input",
                         json_array_size(first), LIMIT_INPUTS);
    model->inputs = (uint32_t)json_array_size(first);
    model->B = memory_new((size_t)model->dimension * model->inputs, sizeof(double));
    return field_matrix(rows, (struct extent){model->dimension, "state"},
                        (struct extent){model->inputs, "input"}, model->B, error);
}

/* Either a limit on the norm, or a list with a limit for each state. */
static bool read_bound(const json_t *value, uint32_t n, double *bound, double **limits,
                       struct error *error)
{
    *bound = NAN;
    if (!json_is_array(value))
        return !value || field_number(value, 0, FIELD_HUGE, bound, error);
    *limits = memory_new(n, sizeof **limits);
    return field_each(value, (struct extent){n, "state"}, 0, *limits, error);
}

/* Without a list, the names are the letter and a number from 1. */
static bool read_names(const json_t *list, struct extent extent, char letter, char ***names,
                       struct error *error)
{
    *names = memory_new(extent.count + 1, sizeof **names);
    if (list && !field_extent(list, extent, "entries", error))
        return false;
    for (uint32_t i = 0; i < extent.count; i++) {
        const char *name = NULL;
        if (list && !field_text(json_array_get(list, i), LIMIT_NAME, &name, error))
            return error_wrap(error, "entry %u", i);
        (*names)[i] = name ? memory_format("%s", name) : memory_format("%c%u", letter, i + 1);
        for (uint32_t k = 0; name && k < i; k++)
            if (!strcmp((*names)[k], name))
                return error_set(error, "\"%s\" is repeated", name);
    }
    return true;
}

struct angle_entry {
    const char *state;
    double from, to;
};

static const struct field angle_fields[] = {
    {"state", FIELD_TEXT, .required = true, .offset = offsetof(struct angle_entry, state),
     .high = LIMIT_NAME},
    {"from", FIELD_NUMBER, .offset = offsetof(struct angle_entry, from), .low = -1e9, .high = 1e9},
    {"to", FIELD_NUMBER, .offset = offsetof(struct angle_entry, to), .fallback = 360, .low = -1e9,
     .high = 1e9},
    {0},
};

static bool read_angles(struct scenario *scenario, const json_t *list, struct error *error)
{
    struct model *model = &scenario->model;
    if (list && !field_list(list, model->dimension, error))
        return error_wrap(error, "system.angles");
    if (json_array_size(list) == 0)
        return true;
    model->angles = memory_new(model->dimension, sizeof *model->angles);
    for (size_t i = 0; i < json_array_size(list); i++) {
        struct angle_entry entry;
        char place[48];
        snprintf(place, sizeof place, "system.angles[%zu]", i);
        if (!fields_read(json_array_get(list, i), place, angle_fields, &entry, error))
            return false;
        uint32_t state = 0;
        while (state < model->dimension && strcmp(scenario->state_names[state], entry.state) != 0)
            state++;
        if (state == model->dimension)
            return error_set(error, "%s.state: there is no state \"%s\"", place, entry.state);
        if (entry.to <= entry.from)
            return error_set(error, "%s.to: must be more than from, %g", place, entry.from);
        if (!model_may_wrap(model, state))
            return error_set(error,
                             "%s: \"%s\" cannot wrap round, because it decays or drives another "
                             "state; its column of A must be that of the identity",
                             place, entry.state);
        model->angles[state] = (struct angle){entry.from, entry.to - entry.from};
    }
    return true;
}

bool section_system(struct scenario *scenario, struct error *error)
{
    struct model *model = &scenario->model;
    const json_t *system = json_object_get(scenario->document, "system");
    if (!fields_read(system, "system", system_fields, scenario, error) ||
        !read_A(model, json_object_get(system, "A"), error))
        return false;
    struct extent states = {model->dimension, "state"};
    const json_t *B = json_object_get(system, "B"), *Q = json_object_get(system, "Q");
    const json_t *inputs = json_object_get(system, "inputs");
    if (B && !read_B(model, B, error))
        return error_wrap(error, "system.B");
    if (inputs && !B)
        return error_set(error, "system.B: is missing, and system.inputs needs it");
    if (!read_names(inputs, (struct extent){model->inputs, "input"}, 'u', &scenario->input_names,
                    error))
        return error_wrap(error, "system.inputs");
    if (!read_names(json_object_get(system, "states"), states, 'x', &scenario->state_names, error))
        return error_wrap(error, "system.states");
    if (!read_bound(json_object_get(system, "process_noise_bound"), model->dimension,
                    &model->process_noise_bound, &model->process_limits, error))
        return error_wrap(error, "system.process_noise_bound");
    if (!read_bound(json_object_get(system, "initial_error_bound"), model->dimension,
                    &model->initial_error_bound, &model->initial_limits, error))
        return error_wrap(error, "system.initial_error_bound");
    if (Q && !field_covariance(Q, states, &model->Q, error))
        return error_wrap(error, "system.Q");
    scenario->seems_continuous =
        !json_object_get(system, "continuous") && model_looks_continuous(model);
    struct model_problem problem;
    if (scenario->continuous &&
        !section_accept(scenario, model_discretise(model, &problem), &problem, error))
        return false;
    return read_angles(scenario, json_object_get(system, "angles"), error);
}
