/* Takes down what a caller states of a model, and checks each statement by itself. */
#include <math.h>
#include <stdio.h>

#include "common/core/allocate.h"
#include "common/core/limits.h"
#include "common/library/shared.h"

/* How many numbers a key takes, where `size` is the number of states, or of a sensor's outputs. */
enum shape {
    SHAPE_NUMBER,
    SHAPE_WHOLE,
    SHAPE_PAIR,
    SHAPE_VECTOR,     /* size */
    SHAPE_RANGES,     /* size × 2 */
    SHAPE_EACH,       /* size, or one for all */
    SHAPE_BOUND,      /* size, or one for the norm */
    SHAPE_SQUARE,     /* size² */
    SHAPE_COVARIANCE, /* size², a diagonal, or one variance for all */
    SHAPE_COLUMNS,    /* size × the number of inputs */
};

struct key {
    const char *name; /* NULL ends a table. */
    enum shape shape;
    double low, high;
    double *number; /* Where one number goes... */
    double **array; /* ...and where more do. */
};

#define ANY -MODEL_HUGE, MODEL_HUGE
#define NOT_NEGATIVE 0, MODEL_HUGE
#define POSITIVE 0x1p-1022, MODEL_HUGE

sensord_status sensord_model_new(sensord_model **model, size_t states, sensord_error *error)
{
    if (!model)
        return library_fail(error, SENSORD_INVALID, "the place for the model is NULL");
    *model = NULL;
    if (states < 1 || states > LIMIT_DIMENSION)
        return library_fail(error, SENSORD_INVALID, "states: is %zu, but must be from 1 to %d",
                            states, LIMIT_DIMENSION);
    *model = malloc(sizeof **model);
    if (!*model)
        return library_no_memory(error);
    **model = (sensord_model){
        .model = {.dimension = (uint32_t)states,
                  .algorithm = FILTER_DEFAULT,
                  .beta_min = NAN,
                  .alpha = NAN,
                  .process_noise_bound = NAN,
                  .initial_error_bound = NAN,
                  .risk = MODEL_DEFAULT_RISK},
        .sensor_noise_bound = NAN,
        .rounds = NAN,
        .max_attacked = NAN,
        .seed = 1,
    };
    return SENSORD_OK;
}

void sensord_model_free(sensord_model *model)
{
    if (!model)
        return;
    for (size_t i = 0; i < model->draft_count; i++) {
        free(model->drafts[i].C);
        free(model->drafts[i].offset);
        free(model->drafts[i].noise_bound);
        free(model->drafts[i].sensor.R);
    }
    model_free(&model->model);
    free(model->drafts);
    free(model->links);
    free(model->initial_estimate);
    free(model->initial_range);
    free(model->angle_ranges);
    free(model);
}

/* The length of the array that is kept for `count` numbers, or 0 if they do not fit the shape. */
static size_t kept_length(enum shape shape, size_t size, size_t count)
{
    switch (shape) {
    case SHAPE_PAIR:
        return count == 2 ? 2 : 0;
    case SHAPE_VECTOR:
        return count == size ? size : 0;
    case SHAPE_RANGES:
        return count == 2 * size ? count : 0;
    case SHAPE_EACH:
    case SHAPE_BOUND:
        return count == 1 || count == size ? size : 0;
    case SHAPE_SQUARE:
        return count == size * size ? count : 0;
    case SHAPE_COVARIANCE:
        return count == 1 || count == size || count == size * size ? size * size : 0;
    case SHAPE_COLUMNS:
        return count % size == 0 && count / size <= LIMIT_INPUTS ? count : 0;
    default:
        return count == 1;
    }
}

static sensord_status check(const struct key *key, size_t size, const double *values, size_t count,
                            const char *place, sensord_error *error)
{
    static const char *const shapes[] = {
        [SHAPE_NUMBER] = "one",
        [SHAPE_WHOLE] = "one",
        [SHAPE_PAIR] = "two",
        [SHAPE_VECTOR] = "n",
        [SHAPE_RANGES] = "n × 2",
        [SHAPE_EACH] = "1 or n",
        [SHAPE_BOUND] = "1 or n",
        [SHAPE_SQUARE] = "n × n",
        [SHAPE_COVARIANCE] = "1, n or n × n",
        [SHAPE_COLUMNS] = "n for each input",
    };
    if (!values || !kept_length(key->shape, size, count))
        return library_fail(error, SENSORD_INVALID,
                            "%s%s: has %zu numbers, but takes %s, where n is %zu", place, key->name,
                            values ? count : 0, shapes[key->shape], size);
    for (size_t i = 0; i < count; i++) {
        if (!(values[i] >= key->low && values[i] <= key->high))
            return library_fail(error, SENSORD_INVALID,
                                "%s%s: entry %zu is %g, but must be from %g to %g", place,
                                key->name, i, values[i], key->low, key->high);
        if (key->shape == SHAPE_WHOLE && values[i] != floor(values[i]))
            return library_fail(error, SENSORD_INVALID, "%s%s: is %g, but must be a whole number",
                                place, key->name, values[i]);
    }
    return SENSORD_OK;
}

static bool store(const struct key *key, size_t size, const double *values, size_t count)
{
    double *array = NULL;
    if (key->number && count == 1) {
        *key->number = *values;
    } else {
        size_t length = kept_length(key->shape, size, count);
        array = calloc(MAX_OF(length, 1), sizeof *array);
        if (!array)
            return false;
        size_t stride = key->shape == SHAPE_COVARIANCE && count < length ? size + 1 : 1;
        for (size_t i = 0; i * stride < length; i++)
            array[i * stride] = values[count == 1 ? 0 : i];
    }
    if (key->array) {
        free(*key->array);
        *key->array = array;
    }
    return true;
}

static sensord_status set(const struct key *keys, const char *name, size_t size,
                          const double *values, size_t count, const char *place,
                          sensord_error *error)
{
    while (keys->name && !(name && strcmp(keys->name, name) == 0))
        keys++;
    if (!keys->name)
        return library_fail(error, SENSORD_INVALID, "%s%.100s: is not a key that takes numbers",
                            place, name ? name : "NULL");
    sensord_status status = check(keys, size, values, count, place, error);
    if (status == SENSORD_OK && !store(keys, size, values, count))
        return library_no_memory(error);
    return status;
}

sensord_status sensord_model_set(sensord_model *model, const char *key, const double *values,
                                 size_t count, sensord_error *error)
{
    sensord_status status = library_require(model, STAGE_OPEN, error);
    if (status != SENSORD_OK)
        return status;
    struct model *own = &model->model;
    const struct key keys[] = {
        {"system.A", SHAPE_SQUARE, ANY, NULL, &own->A},
        {"system.B", SHAPE_COLUMNS, ANY, NULL, &own->B},
        {"system.dt", SHAPE_NUMBER, POSITIVE, &own->dt, NULL},
        {"system.continuous", SHAPE_WHOLE, 0, 1, &model->continuous, NULL},
        {"system.process_noise_bound", SHAPE_BOUND, NOT_NEGATIVE, &own->process_noise_bound,
         &own->process_limits},
        {"system.initial_error_bound", SHAPE_BOUND, NOT_NEGATIVE, &own->initial_error_bound,
         &own->initial_limits},
        {"system.sensor_noise_bound", SHAPE_NUMBER, NOT_NEGATIVE, &model->sensor_noise_bound, NULL},
        {"system.Q", SHAPE_COVARIANCE, ANY, NULL, &own->Q},
        {"system.angles", SHAPE_RANGES, -1e9, 1e9, NULL, &model->angle_ranges},
        {"filter.max_attacked", SHAPE_WHOLE, 0, LIMIT_NODES, &model->max_attacked, NULL},
        {"filter.rounds", SHAPE_WHOLE, 0, LIMIT_ROUNDS, &model->rounds, NULL},
        {"filter.initial_estimate", SHAPE_VECTOR, ANY, NULL, &model->initial_estimate},
        {"filter.initial_estimate.uniform", SHAPE_PAIR, ANY, NULL, &model->initial_range},
        {"filter.beta", SHAPE_NUMBER, POSITIVE, &own->beta, NULL},
        {"filter.beta_min", SHAPE_NUMBER, NOT_NEGATIVE, &own->beta_min, NULL},
        {"filter.alpha", SHAPE_NUMBER, 0x1p-1022, 1, &own->alpha, NULL},
        {"filter.risk", SHAPE_NUMBER, 0, 1, &own->risk, NULL},
        {"plant.seed", SHAPE_WHOLE, 0, 0x1p53 - 1, &model->seed, NULL},
        {0},
    };
    status = set(keys, key, own->dimension, values, count, "", error);
    if (status == SENSORD_OK && strcmp(key, "system.B") == 0)
        own->inputs = (uint32_t)(count / own->dimension);
    return status;
}

sensord_status sensord_model_set_text(sensord_model *model, const char *key, const char *text,
                                      sensord_error *error)
{
    sensord_status status = library_require(model, STAGE_OPEN, error);
    if (status != SENSORD_OK)
        return status;
    if (!key || !text)
        return library_fail(error, SENSORD_INVALID, "the key or its text is NULL");
    const char *choices[FILTER_MOST + 1] = {
        [CONSENSUS_PLAIN] = "plain", [CONSENSUS_CHEBYSHEV] = "chebyshev"};
    uint32_t *choice = &model->model.consensus;
    if (strcmp(key, "filter.algorithm") == 0) {
        filter_names(choices);
        choice = &model->model.algorithm;
    } else if (strcmp(key, "filter.consensus") != 0) {
        return library_fail(error, SENSORD_INVALID, "%.100s: is not a key that takes text", key);
    }
    char known[256] = "";
    for (uint32_t i = 0; choices[i]; i++) {
        if (strcmp(choices[i], text) == 0) {
            *choice = i;
            return SENSORD_OK;
        }
        size_t used = strlen(known);
        snprintf(known + used, sizeof known - used, "%s%s", i ? ", " : "", choices[i]);
    }
    return library_fail(error, SENSORD_INVALID, "%s: is \"%.100s\", but must be one of %s", key,
                        text, known);
}

/* Where a sensor with this id is among the drafts, or would be. */
static size_t place_of(const sensord_model *model, uint32_t id)
{
    size_t low = 0, high = model->draft_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (model->drafts[middle].sensor.id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct draft_sensor *draft_of(const sensord_model *model, uint32_t id)
{
    size_t place = place_of(model, id);
    return place < model->draft_count && model->drafts[place].sensor.id == id
               ? &model->drafts[place]
               : NULL;
}

/* A list with room for one more item, or NULL if memory ran out and the old one stands. */
static void *with_room(void *items, size_t count, size_t *capacity, size_t size)
{
    if (count < *capacity)
        return items;
    items = realloc(items, (2 * count + 16) * size);
    if (items)
        *capacity = 2 * count + 16;
    return items;
}

sensord_status sensord_model_add_sensor(sensord_model *model, uint32_t id, const double *C,
                                        size_t count, sensord_error *error)
{
    sensord_status status = library_require(model, STAGE_OPEN, error);
    if (status != SENSORD_OK)
        return status;
    size_t n = model->model.dimension, outputs = MAX_OF(count / n, 1);
    if (id > LIMIT_ID)
        return library_fail(error, SENSORD_INVALID, "sensor %u: an id is at most %.0f", id,
                            LIMIT_ID);
    if (draft_of(model, id))
        return library_fail(error, SENSORD_INVALID, "sensor %u: has been added already", id);
    if (count % n || outputs > LIMIT_OUTPUTS || (count && !C))
        return library_fail(error, SENSORD_INVALID,
                            "sensor %u: C: has %zu numbers, but takes up to %d rows of %zu", id,
                            C ? count : 0, LIMIT_OUTPUTS, n);
    if (model->model.nodes + outputs > LIMIT_NODES)
        return library_fail(error, SENSORD_INVALID, "sensor %u: the limit is %d outputs in all", id,
                            LIMIT_NODES);
    struct draft_sensor *drafts =
        with_room(model->drafts, model->draft_count, &model->draft_capacity, sizeof *drafts);
    if (!drafts)
        return library_no_memory(error);
    model->drafts = drafts;
    double *rows = calloc(outputs * n, sizeof *rows);
    if (!rows)
        return library_no_memory(error);
    if (count)
        memcpy(rows, C, count * sizeof *rows);
    size_t place = place_of(model, id);
    memmove(drafts + place + 1, drafts + place, (model->draft_count++ - place) * sizeof *drafts);
    drafts[place] = (struct draft_sensor){
        .sensor = {.id = id, .outputs = (uint32_t)outputs, .relay = count == 0}, .C = rows};
    model->model.nodes += (uint32_t)outputs;
    return SENSORD_OK;
}

sensord_status sensord_model_set_sensor(sensord_model *model, uint32_t id, const char *key,
                                        const double *values, size_t count, sensord_error *error)
{
    sensord_status status = library_require(model, STAGE_OPEN, error);
    if (status != SENSORD_OK)
        return status;
    struct draft_sensor *draft = draft_of(model, id);
    if (!draft)
        return library_fail(error, SENSORD_INVALID, "sensor %u: has not been added", id);
    if (draft->sensor.relay && key && strcmp(key, "trusted") != 0)
        return library_fail(error, SENSORD_INVALID, "sensor %u: only relays, and has no %.100s", id,
                            key);
    double trusted = draft->sensor.trusted;
    const struct key keys[] = {
        {"noise_bound", SHAPE_EACH, NOT_NEGATIVE, NULL, &draft->noise_bound},
        {"R", SHAPE_COVARIANCE, ANY, NULL, &draft->sensor.R},
        {"offset", SHAPE_EACH, ANY, NULL, &draft->offset},
        {"trusted", SHAPE_WHOLE, 0, 1, &trusted, NULL},
        {0},
    };
    char place[32];
    snprintf(place, sizeof place, "sensor %u: ", id);
    status = set(keys, key, draft->sensor.outputs, values, count, place, error);
    draft->sensor.trusted = trusted != 0;
    return status;
}

sensord_status sensord_model_add_link(sensord_model *model, uint32_t from, uint32_t to,
                                      sensord_error *error)
{
    sensord_status status = library_require(model, STAGE_OPEN, error);
    if (status != SENSORD_OK)
        return status;
    if (from == to || !draft_of(model, from) || !draft_of(model, to))
        return library_fail(error, SENSORD_INVALID,
                            "link %u to %u: must join two different sensors that have been added",
                            from, to);
    if (model->link_count == LIMIT_EDGES)
        return library_fail(error, SENSORD_INVALID, "the limit is %d links", LIMIT_EDGES);
    struct edge *links =
        with_room(model->links, model->link_count, &model->link_capacity, sizeof *links);
    if (!links)
        return library_no_memory(error);
    model->links = links;
    links[model->link_count++] = (struct edge){from, to};
    return SENSORD_OK;
}
