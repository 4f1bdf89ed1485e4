/* DC state estimation: the states are a grid's voltage angles, and the sensors its power meters. */
#include <math.h>
#include <stdio.h>

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/limits.h"
#include "common/import/models.h"
#include "common/import/power_grid.h"
#include "common/import/rounding.h"

#define METER_NOISE_MW 1.0
#define ANGLE_DRIFT 1e-4 /* Radians in a step. */

/* A reading is row·θ + offset. The row has room for the reference's angle, which is 0. */
struct meter {
    double row[LIMIT_DIMENSION + 1], offset;
};

/* Adds the power that flows into the branch at the end that is `bus`, if either is. */
static void add_flow(struct meter *meter, const struct branch *branch, uint32_t bus)
{
    double signed_susceptance = ((bus == branch->from) - (bus == branch->to)) * branch->susceptance;
    meter->row[branch->from] += signed_susceptance;
    meter->row[branch->to] -= signed_susceptance;
    meter->offset -= signed_susceptance * branch->shift;
}

/* Meters on parallel branches get the same name but for a number at its end. */
static bool add_meter(struct roster *roster, const struct power_grid *grid, const char *name,
                      const struct meter *meter, struct error *error)
{
    char label[80];
    snprintf(label, sizeof label, "%s", name);
    for (int circuit = 2; json_object_get(roster->index_of_label, label); circuit++)
        snprintf(label, sizeof label, "%s_%d", name, circuit);
    json_array_append_new(
        roster->keys, json_pack("{so so*}", "C", json_numbers(meter->row, grid->bus_count - 1),
                                "offset", meter->offset != 0 ? json_real(meter->offset) : NULL));
    return roster_add(roster, label, error);
}

/* Bus i's injection meter is sensor i. It is linked to its bus's flow meters and its neighbours'.
 */
static bool place_meters(struct roster *roster, const struct power_grid *grid, struct error *error)
{
    char name[64];
    bool good = true;
    roster->keys = json_array();
    for (uint32_t bus = 0; good && bus < grid->bus_count; bus++) {
        struct meter meter = {0};
        for (uint32_t k = 0; k < grid->branch_count; k++)
            add_flow(&meter, &grid->branches[k], bus);
        snprintf(name, sizeof name, "inj_%ld", grid->buses[bus].number);
        good = add_meter(roster, grid, name, &meter, error);
    }
    for (uint32_t k = 0; good && k < grid->branch_count; k++) {
        const struct branch *branch = &grid->branches[k];
        const uint32_t ends[] = {branch->from, branch->to};
        for (int end = 0; good && end < 2; end++) {
            struct meter meter = {0};
            add_flow(&meter, branch, ends[end]);
            snprintf(name, sizeof name, "flow_%ld_%ld", grid->buses[ends[end]].number,
                     grid->buses[ends[1 - end]].number);
            good = add_meter(roster, grid, name, &meter, error) &&
                   roster_link(roster, ends[end], roster->count - 1, error);
        }
        good = good && roster_link(roster, branch->from, branch->to, error) &&
               roster_link(roster, roster->count - 2, roster->count - 1, error);
    }
    return good;
}

static json_t *describe(const struct power_grid *grid)
{
    uint32_t n = grid->bus_count - 1;
    json_t *A = json_array(), *names = json_array(), *angles = json_array();
    double *row = memory_new(n, sizeof *row), size = 0;
    for (uint32_t j = 0; j < n; j++) {
        row[j] = 1;
        json_array_append_new(A, json_numbers(row, n));
        row[j] = 0;
        json_array_append_new(names, json_sprintf("theta_%ld", grid->buses[j].number));
        json_array_append_new(angles, json_real(round_to(grid->buses[j].angle, 10)));
        size = hypot(size, grid->buses[j].angle);
    }
    json_t *description = json_sprintf("DC state estimation. The states are voltage angles in "
                                       "radians against bus %ld, and the readings are in MW",
                                       grid->buses[n].number);
    json_t *parts = json_pack(
        "{so s{sf sf sf so so} s{si so} s{so s{s[ff]} ss si}}", "description", description,
        "system", "process_noise_bound", round_up(ANGLE_DRIFT * sqrt(n), 2), "sensor_noise_bound",
        METER_NOISE_MW, "initial_error_bound", round_up(fmax(2 * size, 1), 2), "states", names, "A",
        A, "filter", "max_attacked", 1, "initial_estimate", json_numbers(row, n), "plant",
        "initial_state", angles, "process_noise", "uniform", -ANGLE_DRIFT, ANGLE_DRIFT,
        "sensor_noise", "declared", "steps", 20);
    free(row);
    return parts;
}

json_t *matpower_read(struct roster *roster, const char *path, struct error *error)
{
    struct power_grid grid;
    json_t *parts = NULL;
    if (power_grid_read(&grid, path, roster->keep_largest, error) &&
        (place_meters(roster, &grid, error) || error_wrap(error, "%s", path))) {
        parts = describe(&grid);
        log_note("%s: %u buses and %u branches, with a meter on each bus and at both ends of each "
                 "branch; readings are in MW, and angles in radians against bus %ld",
                 path, grid.bus_count, grid.branch_count, grid.buses[grid.bus_count - 1].number);
        log_note("the sensors start flat, and the simulated grid at its DC power flow");
        log_note("assuming that meters are right to %g MW, that an angle moves by at most %g in a "
                 "step, and that one meter may lie",
                 METER_NOISE_MW, ANGLE_DRIFT);
    }
    power_grid_free(&grid);
    return parts;
}
