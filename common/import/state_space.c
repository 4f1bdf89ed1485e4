/* A plant from its matrices. */
#include <math.h>
#include <string.h>

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/covariance.h"
#include "common/core/limits.h"
#include "common/core/model_build.h"
#include "common/import/models.h"
#include "common/import/rounding.h"
#include "common/import/variables.h"

#define PLACEHOLDER_NOISE 0.01

static const char *const wanted[] = {"A",  "B",  "C",  "D",          "Q", "R",
                                     "dt", "Ts", "x0", "continuous", NULL};

/* The variables, with vectors turned the right way. All but A and C may be NULL. */
struct matrices {
    struct variable *A, *B, *C, *D, *Q, *R, *dt, *x0, *continuous;
};

static bool refuse_shape(const struct variable *variable, const char *need,
                         const struct variable *other, struct error *error)
{
    return error_set(error, "%s: %s is %zu×%zu, but %s is %zu×%zu, so it must %s", variable->place,
                     variable->name, variable->rows, variable->columns, other->name, other->rows,
                     other->columns, need);
}

static bool check_entries(const struct variable *variable, struct error *error)
{
    for (size_t i = 0; i < variable->rows * variable->columns; i++)
        if (!(fabs(variable->values[i]) <= MODEL_HUGE))
            return error_set(error, "%s: %s(%zu,%zu) is %g, but must be a number within ±%g",
                             variable->place, variable->name, i / variable->columns + 1,
                             i % variable->columns + 1, variable->values[i], MODEL_HUGE);
    return true;
}

/* A matrix, its diagonal, or one variance for all: one row for each row of `other`. */
static bool check_covariance(struct variable *variable, const struct variable *other,
                             struct error *error)
{
    size_t n = other->rows;
    if (variable->rows == 1 && variable->columns == n)
        variable_transpose(variable);
    bool square = variable->rows == n && variable->columns == n;
    if (!square && !(variable->columns == 1 && (variable->rows == n || variable->rows == 1)))
        return refuse_shape(variable, "be square with as many rows, or be that square's diagonal",
                            other, error);
    for (size_t i = 0; i < variable->rows; i++) {
        double variance = variable_at(variable, i, square ? i : 0);
        if (variance < 0 || (variance == 0 && *variable->name == 'R'))
            return error_set(error, "%s: %s is not a covariance: the variance in row %zu is %g",
                             variable->place, variable->name, i + 1, variance);
    }
    enum covariance_kind kind = COVARIANCE_DEFINITE;
    if (square)
        kind = covariance_factor(variable->values, (uint32_t)n, NULL);
    if (kind == COVARIANCE_ASYMMETRIC || kind == COVARIANCE_NEGATIVE)
        return error_set(error, "%s: %s is not a covariance: it is not %s", variable->place,
                         variable->name,
                         kind == COVARIANCE_ASYMMETRIC ? "symmetric" : "positive semidefinite");
    return true;
}

static bool check_shapes(const struct matrices *given, struct error *error)
{
    const struct variable *A = given->A;
    size_t n = A->rows;
    if (A->columns != n || n > LIMIT_DIMENSION)
        return error_set(error, "%s: A is %zu×%zu, but must be square, with at most %d rows",
                         A->place, n, A->columns, LIMIT_DIMENSION);
    /* numpy does not keep the direction of a vector. */
    if (given->B && given->B->rows == 1 && given->B->columns == n)
        variable_transpose(given->B);
    if (given->C->columns == 1 && given->C->rows == n)
        variable_transpose(given->C);
    if (given->B && given->B->rows != n)
        return refuse_shape(given->B, "have a row for each state", A, error);
    if (given->C->columns != n)
        return refuse_shape(given->C, "have a column for each state", A, error);
    if (given->C->rows > LIMIT_NODES)
        return error_set(error, "%s: C has %zu rows, but the limit is %d", given->C->place,
                         given->C->rows, LIMIT_NODES);
    if (given->x0 && given->x0->rows * given->x0->columns != n)
        return refuse_shape(given->x0, "have an entry for each state", A, error);
    if (given->dt && given->dt->rows * given->dt->columns != 1)
        return error_set(error, "%s: %s must be one number", given->dt->place, given->dt->name);
    for (size_t i = 0; given->D && i < given->D->rows * given->D->columns; i++)
        if (given->D->values[i] != 0)
            return error_set(error,
                             "%s: D is not zero, but readings cannot depend directly on the "
                             "inputs; subtract D·u from the readings, and leave D out",
                             given->D->place);
    return (!given->Q || check_covariance(given->Q, A, error)) &&
           (!given->R || check_covariance(given->R, given->C, error));
}

static struct variable *find(struct variables *variables, const char *name)
{
    return (struct variable *)variables_find(variables, name);
}

static bool gather(struct variables *variables, const struct cli_list *sources,
                   struct matrices *given, struct error *error)
{
    for (size_t i = 0; i < sources->count; i++)
        if (!variables_read(variables, sources->items[i], error))
            return false;
    for (size_t i = 0; i < variables->count; i++)
        if (!check_entries(&variables->items[i], error))
            return false;
    *given = (struct matrices){
        find(variables, "A"),  find(variables, "B"),  find(variables, "C"),
        find(variables, "D"),  find(variables, "Q"),  find(variables, "R"),
        find(variables, "dt"), find(variables, "x0"), find(variables, "continuous")};
    if (!given->dt)
        given->dt = find(variables, "Ts");
    if (!given->A || !given->C)
        return error_set(
            error,
            "%s: has no matrix called %s; a model needs A and C, and may have B, Q, R, "
            "x0 and dt. Repeat --model for matrices in other files",
            sources->items[0], given->A ? "C" : "A");
    return check_shapes(given, error);
}

/* Rows `first` to `first + count`, cut to the same columns if `square`. */
static json_t *rows_of(const struct variable *variable, size_t first, size_t count, bool square)
{
    json_t *rows = json_array();
    for (size_t i = first; i < first + count; i++) {
        const double *row = variable->values + i * variable->columns;
        json_array_append_new(rows, square ? json_numbers(row + first, count)
                                           : json_numbers(row, variable->columns));
    }
    return rows;
}

static json_t *whole(const struct variable *variable)
{
    return variable ? rows_of(variable, 0, variable->rows, false) : NULL;
}

/* Outputs whose noise is correlated belong to one sensor, with any that lie between them. */
static size_t correlated_rows(const struct variable *R, size_t first)
{
    size_t last = first;
    for (size_t i = first; R && R->columns > 1 && i <= last; i++)
        for (size_t j = last + 1; j < R->columns; j++)
            if (variable_at(R, i, j) != 0)
                last = j;
    return last - first + 1;
}

static json_t *list_sensors(const struct matrices *given)
{
    const struct variable *C = given->C, *R = given->R;
    json_t *sensors = json_array();
    for (size_t row = 0, count; row < C->rows; row += count) {
        count = correlated_rows(R, row);
        if (count > 1) {
            log_note("rows %zu to %zu of C are one sensor, as R correlates their noise", row + 1,
                     row + count);
            json_array_append_new(sensors, json_pack("{so so}", "C", rows_of(C, row, count, false),
                                                     "R", rows_of(R, row, count, true)));
            continue;
        }
        json_t *variance = NULL;
        if (R)
            variance = json_real(variable_at(R, row % R->rows, row % R->columns));
        json_array_append_new(sensors,
                              json_pack("{so so*}", "C",
                                        json_numbers(C->values + row * C->columns, C->columns), "R",
                                        variance));
    }
    return sensors;
}

/* As in MATLAB, a step of 0 marks continuous time, and one of −1 is not specified. */
static bool set_time(json_t *system, const struct matrices *given,
                     const struct state_space_request *request, struct error *error)
{
    double stored = given->dt ? given->dt->values[0] : NAN;
    double dt = isnan(request->dt) ? stored : request->dt;
    bool continuous = request->continuous || stored == 0 ||
                      (given->continuous && given->continuous->values[0] != 0);
    if (continuous && !(dt > 0))
        return error_set(error,
                         "%s: the plant is continuous-time; give the length of a step with --dt",
                         given->A->place);
    if (!continuous && given->dt && stored > 0 && dt != stored)
        return error_set(error,
                         "%s: A is for a step of %g s, and --dt cannot change that; add "
                         "--continuous if A is continuous-time",
                         given->dt->place, stored);
    if (dt > 0)
        json_object_set_new(system, "dt", json_real(dt));
    if (continuous || given->continuous)
        json_object_set_new(system, "continuous", json_boolean(continuous));
    log_note("A%s taken as %s", given->B ? " and B are" : " is",
             continuous ? "continuous-time, with the inputs held over each step"
                        : "discrete-time; add --continuous and --dt if that is wrong");
    return true;
}

static void set_noise(json_t *system, const struct matrices *given,
                      const struct state_space_request *request)
{
    const struct variable *Q = given->Q;
    if (!Q)
        json_object_set_new(system, "process_noise_bound", json_real(PLACEHOLDER_NOISE));
    else if (Q->columns > 1)
        json_object_set_new(system, "Q", whole(Q));
    else if (Q->rows > 1)
        json_object_set_new(system, "Q", json_numbers(Q->values, Q->rows));
    else
        json_object_set_new(system, "Q", json_real(Q->values[0]));
    if (!given->R)
        json_object_set_new(system, "sensor_noise_bound", json_real(PLACEHOLDER_NOISE));
    if (Q)
        log_note("Q is taken as the covariance of the noise in one step");
    else if (!request->sets_process_noise)
        log_warning(
            "there is no Q, so system.process_noise_bound is a placeholder, %g; set your own",
            PLACEHOLDER_NOISE);
    if (!given->R && !request->sets_sensor_noise)
        log_warning(
            "there is no R, so system.sensor_noise_bound is a placeholder, %g; set your own",
            PLACEHOLDER_NOISE);
}

static json_t *describe(const struct matrices *given, const struct state_space_request *request,
                        struct error *error)
{
    size_t n = given->A->rows;
    json_t *system = json_pack("{so so*}", "A", whole(given->A), "B", whole(given->B));
    if (!set_time(system, given, request, error)) {
        json_decref(system);
        return NULL;
    }
    set_noise(system, given, request);
    double *zeros = memory_new(n, sizeof *zeros), *start = memory_new(n, sizeof *start), size = 0;
    for (size_t j = 0; j < n; j++) {
        start[j] = given->x0 ? given->x0->values[j] : 1;
        size = hypot(size, start[j]);
    }
    json_object_set_new(system, "initial_error_bound", json_real(round_up(fmax(2 * size, 1), 2)));
    log_note("the sensors start from 0, and the simulated plant from %s",
             given->x0 ? "x0" : "1 in every state, as there is no x0");
    json_t *parts = json_pack(
        "{ss so s{so} s{so ss ss}}", "description", "A plant imported from its matrices", "system",
        system, "filter", "initial_estimate", json_numbers(zeros, n), "plant", "initial_state",
        json_numbers(start, n), "process_noise", "declared", "sensor_noise", "declared");
    free(zeros);
    free(start);
    return parts;
}

json_t *state_space_read(const struct state_space_request *request, json_t **sensors,
                         struct error *error)
{
    struct variables variables = {.wanted = wanted};
    struct matrices given;
    json_t *parts = NULL;
    if (gather(&variables, &request->sources, &given, error))
        parts = describe(&given, request, error);
    *sensors = parts ? list_sensors(&given) : NULL;
    variables_free(&variables);
    return parts;
}
