#include "daemon/sensorctl/init/own_recording.h"

#include <math.h>

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/import/calibration.h"
#include "common/import/rounding.h"
#include "common/text/name_list.h"
#include "common/text/utf8.h"

#define LARGEST_SCALE 1e100
enum { SUSPECTS_SHOWN = 5 };

bool own_recording_has_options(const struct survey_options *options)
{
    return options->columns || options->time_column || options->sensor_column || options->angles ||
           options->step || options->time_format || options->decimal || options->healthy ||
           options->missing.count || options->quantities.count;
}

static json_t *unit_row(uint32_t state, uint32_t count)
{
    json_t *row = json_array();
    for (uint32_t j = 0; j < count; j++)
        json_array_append_new(row, json_integer(j == state));
    return row;
}

/* A list of one entry is written as that entry. Takes over the list. */
static json_t *shorten(json_t *list)
{
    if (json_array_size(list) != 1)
        return list;
    json_t *entry = json_incref(json_array_get(list, 0));
    json_decref(list);
    return entry;
}

static void append_at(json_t *object, const char *key, json_t *entry)
{
    if (!json_object_get(object, key))
        json_object_set_new(object, key, json_array());
    json_array_append(json_object_get(object, key), entry);
}

/* A topology file may spell a name in another case than the recording does. */
static void write_rows_of_C(json_t *sensors, const struct roster *roster,
                            const struct survey *survey)
{
    const struct series_set *set = &survey->series;
    uint32_t states = survey->quantities.count;
    json_t *exact = json_object(), *loose = json_object();
    struct buffer key = {0};
    for (const struct series *series = set->list; series < set->list + set->count; series++) {
        if (series->left_out)
            continue;
        json_t *row = unit_row(series->quantity, states);
        append_at(exact, series->sensor, row);
        json_object_set(loose, utf8_fold(&key, series->sensor),
                        json_object_get(exact, series->sensor));
        json_decref(row);
    }
    for (uint32_t i = 0; i < roster->count; i++) {
        const char *label = roster_label(roster, i);
        json_t *rows = json_object_get(exact, label);
        if (!rows)
            rows = json_object_get(loose, utf8_fold(&key, label));
        json_object_set_new(json_array_get(sensors, i), "C",
                            rows ? shorten(json_incref(rows)) : unit_row(0, states));
    }
    json_decref(exact);
    json_decref(loose);
    buffer_free(&key);
}

/* Enough to read the recording by. The bounds and the start are placeholders. */
static void write_states(json_t *document, const struct survey *survey)
{
    const struct quantities *quantities = &survey->quantities;
    json_t *A = json_array(), *names = json_array(), *start = json_array(), *angles = json_array();
    for (uint32_t j = 0; j < quantities->count; j++) {
        const struct quantity *quantity = &quantities->list[j];
        json_array_append_new(A, unit_row(j, quantities->count));
        json_array_append_new(names, json_string(quantity->name));
        json_array_append_new(start, json_integer(0));
        if (quantity->turn > 0)
            json_array_append_new(angles, json_pack("{ss sf sf}", "state", quantity->name, "from",
                                                    quantity->turn_from, "to",
                                                    quantity->turn_from + quantity->turn));
    }
    json_t *system = json_pack("{so so si si si}", "states", names, "A", A, "process_noise_bound",
                               1, "sensor_noise_bound", 1, "initial_error_bound", 1);
    if (json_array_size(angles))
        json_object_set(system, "angles", angles);
    json_decref(angles);
    json_object_set_new(document, "system", system);
    json_object_set_new(json_object_get(document, "filter"), "initial_estimate", start);
    json_object_set_new(document, "description",
                        json_string("Drifting quantities, fitted to a recording"));
    json_object_del(document, "plant");
}

/* To about a hundredth of `bound`, so that the file shows no more digits than matter. */
static double round_beside(double value, double bound)
{
    double digits = floor(log10(fabs(value))) - floor(log10(bound)) + 3;
    return digits >= 1 ? round_to(value, (int)fmin(digits, 15)) : 0;
}

/* Gives the largest noise bound. */
static double write_sensors(json_t *document, const struct scenario *scenario,
                            const struct baseline *baseline)
{
    json_t *entry;
    size_t i;
    double least = INFINITY, largest = 0, largest_offset = 0;
    json_array_foreach (json_object_get(document, "sensors"), i, entry) {
        long index = scenario_find(scenario, (uint64_t)json_count(entry, "id"));
        const struct sensor *sensor = &scenario->model.sensors[index];
        json_t *offsets = json_array(), *bounds = json_array();
        for (uint32_t node = sensor->first_node; node < sensor->first_node + sensor->outputs;
             node++) {
            double bound = round_up(baseline->noise_bound[node], 2);
            double offset = round_beside(baseline->offset[node], bound);
            json_array_append_new(offsets, json_real(offset));
            json_array_append_new(bounds, json_real(bound));
            least = fmin(least, bound);
            largest = fmax(largest, bound);
            largest_offset = fmax(largest_offset, fabs(offset));
        }
        json_object_set_new(entry, "offset", shorten(offsets));
        json_object_set_new(entry, "noise_bound", shorten(bounds));
    }
    log_note("offset, up to %g: how far each sensor usually reads from its step's median",
             largest_offset);
    log_note("noise_bound, from %g to %g: how far it strays from that while it is sound", least,
             largest);
    return largest;
}

static uint32_t choose_max_attacked(const struct scenario *scenario,
                                    const struct calibration *calibration)
{
    uint32_t fewest = UINT32_MAX;
    for (uint32_t j = 0; j < scenario->model.dimension; j++) {
        const struct state_calibration *state = &calibration->states[j];
        if (state->facts.active >= 3)
            fewest = MIN_OF(fewest, state->facts.active);
        else
            log_warning(
                "\"%s\" has fewer than 3 sensors in a usual step, so a broken one cannot be "
                "outvoted",
                scenario->state_names[j]);
        if (state->split_steps)
            log_warning(
                "in %llu steps, half the readings of \"%s\" or more stray; there nobody can "
                "tell which are right",
                (unsigned long long)state->split_steps, scenario->state_names[j]);
    }
    if (fewest == UINT32_MAX)
        return 0;
    /* Those that stray at once are a minority of each quantity, but there may be several of those.
     */
    uint32_t most = scenario->model.dimension > 1 ? fewest / 2 : 0;
    uint32_t seen = calibration->stray_at_once, minority = (fewest - 1) / 2;
    /* One to spare: beyond max_attacked, sound sensors can be convicted. */
    uint32_t chosen = MAX_OF(MIN_OF(MAX_OF(seen + 1, fewest / 3), minority), MIN_OF(seen, most));
    log_note("max_attacked %u: up to %u of a quantity's usual %u sensors stray at once; allowing "
             "for one more and at least a third, if that leaves a majority",
             chosen, seen, fewest);
    return chosen;
}

static void write_bounds(json_t *document, const struct scenario *scenario,
                         const struct calibration *calibration)
{
    double noise = write_sensors(document, scenario, &calibration->baseline), move = 0, usual = 0;
    json_t *moves = json_array(), *errors = json_array(), *starts = json_array();
    for (uint32_t j = 0; j < scenario->model.dimension; j++) {
        const struct state_calibration *state = &calibration->states[j];
        double own_move = round_up(state->largest_move, 2);
        json_array_append_new(moves, json_real(own_move));
        json_array_append_new(errors, json_real(round_up(10 * (noise + own_move), 1)));
        json_array_append_new(starts, json_real(round_beside(state->start, fmin(noise, own_move))));
        move = hypot(move, own_move);
        usual = hypot(usual, state->usual_move);
        log_note("process_noise_bound %g: the most that the sensors agree \"%s\" moves in a step",
                 own_move, scenario->state_names[j]);
        if (state->event_noise > 0)
            log_warning("all sensors of \"%s\" differ more during a large event, so their noise "
                        "bounds are raised to %.2g, and smaller faults will pass",
                        scenario->state_names[j], state->event_noise);
    }
    json_object_update_new(json_object_get(document, "system"),
                           json_pack("{so sf so}", "process_noise_bound", shorten(moves),
                                     "sensor_noise_bound", noise, "initial_error_bound",
                                     shorten(errors)));
    /* The other filters need beta. The adaptive one flags at three times beta_min. */
    json_object_set_new(document, "filter",
                        json_pack("{ss si so sf sf si}", "algorithm", "guarded", "max_attacked",
                                  (int)choose_max_attacked(scenario, calibration),
                                  "initial_estimate", starts, "beta", round_up(noise + move, 2),
                                  "beta_min", round_up((noise + usual) / 3, 2), "rounds", 1));
}

static void name_suspects(const struct scenario *scenario, struct calibration *calibration)
{
    double *shares = calibration->stray_share;
    struct name_list silent = {0}, far_off = {0};
    struct buffer list = {0};
    char name[COLUMN_NAME_SIZE];
    for (uint32_t node = 0; node < scenario->model.nodes; node++) {
        scenario_column_name(scenario, node, false, name);
        if (isnan(shares[node]))
            name_list_add(&silent, name);
        else if (calibration->baseline.refused_offset[node] != 0)
            name_list_add(&far_off, name);
    }
    for (int shown = 0; shown < SUSPECTS_SHOWN; shown++) {
        uint32_t worst = 0;
        for (uint32_t node = 1; node < scenario->model.nodes; node++)
            if (shares[node] > shares[worst] || isnan(shares[worst]))
                worst = node;
        if (!(shares[worst] >= 0.01))
            break;
        scenario_column_name(scenario, worst, false, name);
        buffer_printf(&list, "%s%s (%.0f%%)", shown ? ", " : "", name, 100 * shares[worst]);
        shares[worst] = 0;
    }
    if (list.length)
        log_note("most often beyond the noise bound: %s", list.text);
    if (far_off.count)
        log_warning("far from the others from the start, which is taken for a fault and not for an "
                    "offset: %s; if that is how they read when sound, give --healthy",
                    far_off.text.text);
    if (silent.count)
        log_warning("sensors that have no readings: %s", silent.text.text);
    name_list_free(&silent);
    name_list_free(&far_off);
    buffer_free(&list);
}

static bool check_scale(const struct calibration *calibration, const struct model *model,
                        const char *path, struct error *error)
{
    double scale = 0;
    for (uint32_t j = 0; j < model->dimension; j++)
        scale += fabs(calibration->states[j].start) + calibration->states[j].largest_move;
    for (uint32_t node = 0; node < model->nodes; node++)
        scale += calibration->baseline.noise_bound[node] + fabs(calibration->baseline.offset[node]);
    return scale <= LARGEST_SCALE ||
           error_set(error, "%s: the readings go beyond %g; use a larger unit", path,
                     LARGEST_SCALE);
}

bool own_recording_fit(json_t *document, const struct roster *roster, const struct survey *survey,
                       struct error *error)
{
    struct scenario scenario;
    struct calibration calibration;
    if (survey->quantities.count > LIMIT_DIMENSION)
        return error_set(error,
                         "%s: has %u quantities, but the limit is %d; choose some with --columns",
                         survey->path, survey->quantities.count, LIMIT_DIMENSION);
    write_states(document, survey);
    write_rows_of_C(json_object_get(document, "sensors"), roster, survey);
    /* A copy, because a scenario's strings belong to its document, which is about to change. */
    if (!scenario_from_json(&scenario, json_deep_copy(document), "the new scenario", NULL, error))
        return false;
    bool good =
        calibration_fit(&calibration, survey->path, &scenario, survey->options->healthy, error) &&
        check_scale(&calibration, &scenario.model, survey->path, error);
    if (good) {
        log_note("%s: %llu steps", survey->path, (unsigned long long)calibration.steps);
        write_bounds(document, &scenario, &calibration);
        name_suspects(&scenario, &calibration);
    }
    calibration_free(&calibration);
    scenario_free(&scenario);
    return good;
}
