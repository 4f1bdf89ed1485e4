#include "common/record/last_estimate.h"

#include <dirent.h>
#include <libgen.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/record/csv_file.h"
#include "common/record/folder.h"
#include "common/record/fused.h"

enum { CELL_BYTES = 26, OTHER_CELLS = 12 };

static bool has_dimension(const char *folder, uint32_t dimension)
{
    struct buffer header = {0};
    buffer_printf(&header, "step,sensor");
    for (uint32_t j = 1; j <= dimension; j++)
        buffer_printf(&header, ",x%u", j);
    buffer_printf(&header, ",flagged");
    bool same = csv_file_begins_with(folder, "estimates", header.text) ||
                csv_file_begins_with(folder, "estimates.1", header.text);
    buffer_free(&header);
    return same;
}

/* Reads a row's estimate into a column of `table`, whose rows are `stride` long. */
static bool read_estimate(const char *row, uint32_t dimension, double *table, uint32_t stride)
{
    char *next;
    (void)strtoull(row, &next, 10);
    if (*next == ',')
        (void)strtoull(next + 1, &next, 10);
    for (uint32_t j = 0; j < dimension; j++) {
        if (*next != ',' || next[1] == ',' || next[1] == '\n')
            return false;
        table[(size_t)j * stride] = strtod(next + 1, &next);
        if (!isfinite(table[(size_t)j * stride]))
            return false;
    }
    return true;
}

uint64_t last_estimate_read(const char *folder, const struct model *model, double *estimate)
{
    uint32_t n = model->dimension, most = model->sensor_count, count = 0;
    if (!has_dimension(folder, n))
        return 0;
    struct buffer rows = {0};
    csv_file_read_tail(folder, "estimates", (most + 1) * (2 * (size_t)n + OTHER_CELLS) * CELL_BYTES,
                       &rows);
    double *table = memory_new((size_t)n * most, sizeof(double));
    uint64_t step = 0;
    for (const char *row = buffer_text(&rows); *row; row = strchr(row, '\n') + 1) {
        uint64_t own_step = strtoull(row, NULL, 10);
        if (own_step != step)
            count = 0;
        step = own_step;
        if (count < most)
            count += read_estimate(row, n, table + count, most);
    }
    for (uint32_t j = 0; count && j < n; j++)
        estimate[j] = fused_median(table + (size_t)j * most, count, model_angle(model, j));
    free(table);
    buffer_free(&rows);
    return count ? step : 0;
}

static bool has_same_plant(const char *folder, const struct scenario *scenario)
{
    static const char *const keys[][2] = {
        {"system", "A"}, {"system", "states"}, {"network", "readings"}, {"network", "coordinator"}};
    json_t *stored = folder_read_json(folder, "scenario.json");
    bool same = stored;
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        /* As text, since the stored 1 and the given 1.0 are different values to jansson. */
        struct buffer ours = {0}, theirs = {0};
        const json_t *own =
            json_object_get(json_object_get(scenario->document, keys[i][0]), keys[i][1]);
        const json_t *other = json_object_get(json_object_get(stored, keys[i][0]), keys[i][1]);
        json_layout(&ours, own ? own : json_null());
        json_layout(&theirs, other ? other : json_null());
        same &= !strcmp(ours.text, theirs.text);
        buffer_free(&ours);
        buffer_free(&theirs);
    }
    json_decref(stored);
    return same;
}

/* When the folder's estimates were last written; 0 if it has none, or they are another user's. */
static double written_at(const char *folder)
{
    struct stat status;
    char *path = memory_format("%s/estimates.csv", folder);
    bool found = stat(path, &status) == 0 && status.st_uid == geteuid();
    free(path);
    return found ? (double)status.st_mtim.tv_sec + 1e-9 * (double)status.st_mtim.tv_nsec : 0;
}

char *last_estimate_find_beside(const char *own, const struct scenario *scenario)
{
    char *copy = memory_format("%s", own);
    const char *parent = dirname(copy);
    DIR *list = opendir(parent);
    double *estimate = memory_new(scenario->model.dimension, sizeof(double));
    char *best = NULL;
    double best_time = 0;
    for (struct dirent *entry; list && (entry = readdir(list));) {
        char *folder = memory_format("%s/%s", parent, entry->d_name);
        double time = written_at(folder);
        /* A simulation has no cluster.json. */
        if (*entry->d_name != '.' && time > best_time && folder_holds(folder, "cluster.json") &&
            has_same_plant(folder, scenario) &&
            last_estimate_read(folder, &scenario->model, estimate)) {
            free(best);
            best = folder;
            best_time = time;
        } else {
            free(folder);
        }
    }
    if (list)
        closedir(list);
    free(estimate);
    free(copy);
    return best;
}
