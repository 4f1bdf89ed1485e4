#include "common/import/power_grid.h"

#include <lapacke.h>
#include <math.h>
#include <stdio.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/limits.h"
#include "common/import/roster.h"
#include "common/import/variables.h"

/* The columns that are used, from 0, as MATPOWER's manual numbers them from 1. */
enum { BUS_NUMBER = 0, BUS_TYPE = 1, BUS_DEMAND = 2, BUS_SHUNT = 4 };
enum { GEN_BUS = 0, GEN_POWER = 1, GEN_STATUS = 7 };
enum { BRANCH_FROM = 0, BRANCH_TO = 1, BRANCH_X = 3, BRANCH_TAP = 8, BRANCH_SHIFT, BRANCH_STATUS };
enum { TYPE_REFERENCE = 3, TYPE_ISOLATED = 4 };
enum { MOST_BUSES = LIMIT_DIMENSION + 1 };

struct tables {
    const struct variable *base, *bus, *gen, *branch;
    /* The buses in service, by their numbers, with the branches in service as links. */
    struct roster network;
};

static bool refuse_row(const struct variable *table, size_t row, const char *cause,
                       struct error *error)
{
    return error_set(error, "%s: row %zu of %s: %s", table->place, row + 1, table->name, cause);
}

static bool find_table(const struct variables *variables, const char *path, const char *name,
                       size_t columns, const struct variable **table, struct error *error)
{
    *table = variables_find(variables, name);
    if (!*table)
        return error_set(error, "%s: is not a MATPOWER case: it has no mpc.%s", path, name);
    return (*table)->columns >= columns ||
           error_set(error, "%s: %s has %zu columns, but must have at least %zu", (*table)->place,
                     name, (*table)->columns, columns);
}

/* The index of the bus in a roster, or -1. */
static long find_bus(const struct roster *roster, double number)
{
    char label[32];
    snprintf(label, sizeof label, "%.17g", number);
    const json_t *index = json_object_get(roster->index_of_label, label);
    return index ? (long)json_integer_value(index) : -1;
}

/* `listed` gets all buses, so that an unknown one can be told from one that is out of service. */
static bool list_buses(struct tables *tables, struct roster *listed, struct error *error)
{
    for (size_t row = 0; row < tables->bus->rows; row++) {
        double number = variable_at(tables->bus, row, BUS_NUMBER);
        char label[32];
        if (!(number >= 0 && number <= LIMIT_ID) || number != floor(number))
            return refuse_row(tables->bus, row, "the bus number is not a whole number", error);
        if (find_bus(listed, number + 0.0) >= 0)
            return refuse_row(tables->bus, row, "the bus number is repeated", error);
        snprintf(label, sizeof label, "%ld", (long)number);
        if (!roster_add(listed, label, error) ||
            (variable_at(tables->bus, row, BUS_TYPE) != TYPE_ISOLATED &&
             !roster_add(&tables->network, label, error)))
            return refuse_row(tables->bus, row, "there are too many buses", error);
    }
    for (size_t row = 0; row < tables->gen->rows; row++)
        if (find_bus(listed, variable_at(tables->gen, row, GEN_BUS)) < 0)
            return refuse_row(tables->gen, row, "its bus is not in the table of buses", error);
    return true;
}

/* Whether a branch is in service between two buses of the network, and if so which. */
static bool find_ends(const struct tables *tables, size_t row, struct edge *ends)
{
    long from = find_bus(&tables->network, variable_at(tables->branch, row, BRANCH_FROM));
    long to = find_bus(&tables->network, variable_at(tables->branch, row, BRANCH_TO));
    *ends = (struct edge){(uint32_t)from, (uint32_t)to};
    return from >= 0 && to >= 0 && variable_at(tables->branch, row, BRANCH_STATUS) > 0;
}

static bool link_buses(struct tables *tables, const struct roster *listed, struct error *error)
{
    const struct variable *table = tables->branch;
    for (size_t row = 0; row < table->rows; row++) {
        long from = find_bus(listed, variable_at(table, row, BRANCH_FROM));
        long to = find_bus(listed, variable_at(table, row, BRANCH_TO));
        struct edge ends;
        if (from < 0 || to < 0 || from == to)
            return refuse_row(table, row, "it must join two different buses of the table", error);
        if (find_ends(tables, row, &ends) &&
            !roster_link(&tables->network, ends.from, ends.to, error))
            return refuse_row(table, row, "there are too many branches", error);
    }
    if (!tables->network.edge_count)
        return error_set(error, "%s: no branch is in service", table->place);
    if (!roster_connect(&tables->network, error))
        return error_wrap(error, "%s: the grid has islands", table->place);
    return tables->network.count <= MOST_BUSES ||
           error_set(error, "%s: the grid has %u buses, but the limit is %d", tables->bus->place,
                     tables->network.count, MOST_BUSES);
}

/* A bus's index in the grid, where the reference has moved to the end. */
static uint32_t position(const struct power_grid *grid, uint32_t reference, long index)
{
    if (index == reference)
        return grid->bus_count - 1;
    return (uint32_t)(index - (index > reference));
}

static uint32_t find_reference(const struct tables *tables)
{
    for (size_t row = 0; row < tables->bus->rows; row++) {
        long index = find_bus(&tables->network, variable_at(tables->bus, row, BUS_NUMBER));
        if (index >= 0 && variable_at(tables->bus, row, BUS_TYPE) == TYPE_REFERENCE)
            return (uint32_t)index;
    }
    log_warning("no bus is marked as the reference, so the first is");
    return 0;
}

static bool fill(struct power_grid *grid, const struct tables *tables, struct error *error)
{
    const struct variable *buses = tables->bus, *gens = tables->gen, *branches = tables->branch;
    uint32_t reference = find_reference(tables);
    grid->bus_count = tables->network.count;
    grid->buses = memory_new(grid->bus_count, sizeof *grid->buses);
    grid->branches = memory_new(branches->rows, sizeof *grid->branches);
    for (size_t row = 0; row < buses->rows; row++) {
        double number = variable_at(buses, row, BUS_NUMBER);
        double demand = variable_at(buses, row, BUS_DEMAND) + variable_at(buses, row, BUS_SHUNT);
        long index = find_bus(&tables->network, number + 0.0);
        if (index >= 0)
            grid->buses[position(grid, reference, index)] = (struct bus){(long)number, -demand, 0};
    }
    for (size_t row = 0; row < gens->rows; row++) {
        long index = find_bus(&tables->network, variable_at(gens, row, GEN_BUS));
        if (index >= 0 && variable_at(gens, row, GEN_STATUS) > 0)
            grid->buses[position(grid, reference, index)].injection +=
                variable_at(gens, row, GEN_POWER);
    }
    for (size_t row = 0; row < branches->rows; row++) {
        struct edge ends;
        if (!find_ends(tables, row, &ends))
            continue;
        double tap = variable_at(branches, row, BRANCH_TAP);
        double reactance = variable_at(branches, row, BRANCH_X) * (tap == 0 ? 1 : tap);
        struct branch branch = {position(grid, reference, ends.from),
                                position(grid, reference, ends.to),
                                tables->base->values[0] / reactance,
                                variable_at(branches, row, BRANCH_SHIFT) * M_PI / 180};
        if (!(fabs(branch.susceptance) < 1e50 && fabs(branch.shift) < 1e50) ||
            branch.susceptance == 0)
            return refuse_row(
                branches, row,
                "its reactance must not be 0, and it and the tap and shift must be finite", error);
        grid->branches[grid->branch_count++] = branch;
    }
    return true;
}

/* The reference bus takes up whatever does not balance. */
static bool solve_power_flow(struct power_grid *grid, const char *path, struct error *error)
{
    size_t count = grid->bus_count;
    double *laplacian = memory_new(count * count, sizeof *laplacian);
    double *power = memory_new(count, sizeof *power);
    lapack_int *pivots = memory_new(count, sizeof *pivots);
    for (size_t i = 0; i < count; i++)
        power[i] = grid->buses[i].injection;
    for (uint32_t k = 0; k < grid->branch_count; k++) {
        const struct branch *branch = &grid->branches[k];
        laplacian[branch->from * count + branch->from] += branch->susceptance;
        laplacian[branch->to * count + branch->to] += branch->susceptance;
        laplacian[branch->from * count + branch->to] -= branch->susceptance;
        laplacian[branch->to * count + branch->from] -= branch->susceptance;
        power[branch->from] += branch->susceptance * branch->shift;
        power[branch->to] -= branch->susceptance * branch->shift;
    }
    bool solved = LAPACKE_dgesv(LAPACK_COL_MAJOR, (int)count - 1, 1, laplacian, (int)count, pivots,
                                power, (int)count) == 0;
    for (size_t i = 0; i + 1 < count; i++) {
        grid->buses[i].angle = power[i];
        solved &= fabs(power[i]) < 1e50;
    }
    free(laplacian);
    free(power);
    free(pivots);
    return solved || error_set(error,
                               "%s: the DC power flow has no solution; check that the "
                               "powers are finite, and that no reactances cancel",
                               path);
}

bool power_grid_read(struct power_grid *grid, const char *path, bool largest_island,
                     struct error *error)
{
    static const char *const wanted[] = {"bus", "gen", "branch", "baseMVA", NULL};
    struct variables variables = {.wanted = wanted};
    struct tables tables = {.network.keep_largest = largest_island};
    struct roster listed = {0};
    *grid = (struct power_grid){0};
    bool good = variables_read(&variables, path, error) &&
                find_table(&variables, path, "bus", BUS_SHUNT + 1, &tables.bus, error) &&
                find_table(&variables, path, "gen", GEN_STATUS + 1, &tables.gen, error) &&
                find_table(&variables, path, "branch", BRANCH_STATUS + 1, &tables.branch, error) &&
                find_table(&variables, path, "baseMVA", 1, &tables.base, error) &&
                (tables.base->values[0] > 0 ||
                 error_set(error, "%s: baseMVA must be above 0", tables.base->place)) &&
                list_buses(&tables, &listed, error) && link_buses(&tables, &listed, error) &&
                fill(grid, &tables, error) && solve_power_flow(grid, path, error);
    roster_free(&listed);
    roster_free(&tables.network);
    variables_free(&variables);
    return good;
}

void power_grid_free(struct power_grid *grid)
{
    free(grid->buses);
    free(grid->branches);
    *grid = (struct power_grid){0};
}
