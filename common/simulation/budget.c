#include "common/simulation/budget.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <sys/resource.h>

#include "common/base/memory.h"
#include "common/core/blas.h"

/* What follows `label` on the first line of a file that starts with it. False if there is none. */
static bool find_line(const char *path, const char *label, char rest[PATH_MAX])
{
    FILE *file = fopen(path, "re");
    char line[PATH_MAX];
    bool found = false;
    while (file && !found && fgets(line, sizeof line, file))
        found = strncmp(line, label, strlen(label)) == 0;
    if (file)
        fclose(file);
    if (found)
        snprintf(rest, PATH_MAX, "%.*s", (int)strcspn(line + strlen(label), "\n"),
                 line + strlen(label));
    return found;
}

/* NaN if there is no such number, which fmin() passes over. */
static double number_in(const char *path, const char *label)
{
    char text[PATH_MAX], *end;
    if (!find_line(path, label, text))
        return NAN;
    double number = strtod(text, &end);
    return end == text ? NAN : number;
}

/* The least limit of this process's control group and of those above it. */
static double group_limit(void)
{
    char group[PATH_MAX];
    double limit = INFINITY;
    if (!find_line("/proc/self/cgroup", "0::", group))
        return limit;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        char *path = memory_format("/sys/fs/cgroup%s/memory.max", group);
        limit = fmin(limit, number_in(path, ""));
        free(path);
    }
    return limit;
}

static double room(void)
{
    double bytes = fmin(group_limit(), 1024 * (number_in("/proc/meminfo", "MemAvailable:") +
                                               number_in("/proc/meminfo", "SwapFree:")));
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        bytes =
            fmin(bytes, (double)limit.rlim_cur - 1024 * number_in("/proc/self/status", "VmSize:"));
    return fmax(bytes, 0);
}

static double need(const struct model *model)
{
    const struct filter_ops *ops = filter_of(model)->ops;
    return ops->memory ? ops->memory(model) : 0;
}

double budget_copies(const struct scenario *scenario)
{
    return floor(room() / fmax(need(&scenario->model), 1));
}

bool budget_check(const struct scenario *scenario, struct error *error)
{
    if (!blas_reserve())
        return error_set(
            error,
            "%s: there is not enough memory: OpenBLAS needs %d MB of address space; see ulimit -v",
            scenario->path, BLAS_BUFFER_MB);
    if (budget_copies(scenario) >= 1)
        return true;
    const struct model *model = &scenario->model;
    return error_set(error,
                     "%s: the %s filter needs about %.0f MB for %u sensors with %u states and "
                     "filter.max_attacked = %u, but only %.0f MB are available",
                     scenario->path, filter_of(model)->name, ceil(need(model) / 1e6),
                     model->sensor_count, model->dimension, model->max_attacked_sensors,
                     floor(room() / 1e6));
}
