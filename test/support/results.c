#include "test/support/results.h"

#include <math.h>

#include "common/base/memory.h"
#include "common/record/folder.h"

static const char *run_into(const char *name, const char *command, const char *arguments)
{
    const char *folder = scratch(name);
    struct outcome outcome = run("%s %s --out %s", command, arguments, folder);
    assert_status(outcome, 0);
    return folder;
}

const char *launch(const char *name, const char *arguments)
{
    return run_into(name, "scripts/run_topology.sh", arguments);
}

const char *simulate(const char *name, const char *arguments)
{
    return run_into(name, "sensorctl simulate", arguments);
}

struct sheet read_sheet(const char *folder, const char *name)
{
    const char *content = read_file(text("%s/%s", folder, name));
    size_t header_length = strcspn(content, "\n"), count = 0;
    struct sheet sheet = {.columns = 1, .header = text(",%.*s,", (int)header_length, content)};
    for (size_t i = 0; i < header_length; i++)
        sheet.columns += content[i] == ',';
    for (const char *next = content + header_length + 1; *next; next++)
        sheet.rows += *next == '\n';
    double *cells = keep(memory_new(sheet.rows * sheet.columns, sizeof *cells));
    for (const char *next = content + header_length + 1; *next; next++, count++) {
        char cell[64] = "", *end;
        size_t length = 0;
        for (; *next && *next != ',' && *next != '\n'; next++)
            if (length + 1 < sizeof cell)
                cell[length++] = *next;
        if (count == sheet.rows * sheet.columns ||
            *next != ((count + 1) % sheet.columns ? ',' : '\n'))
            ck_abort_msg("%s/%s: row %zu is not whole", folder, name, count / sheet.columns + 1);
        cells[count] = strtod(cell, &end);
        cells[count] = end == cell ? NAN : cells[count];
    }
    sheet.cells = cells;
    return sheet;
}

double sheet_cell(const struct sheet *sheet, size_t row, const char *column)
{
    size_t index = 0, length = strlen(column);
    for (const char *comma = sheet->header; comma[1]; comma = strchr(comma + 1, ','), index++)
        if (!strncmp(comma + 1, column, length) && comma[length + 1] == ',' && row < sheet->rows)
            return sheet->cells[row * sheet->columns + index];
    ck_abort_msg("no column %s, or no row %zu", column, row);
    return NAN;
}

const char *summary_text(const char *folder, const char *key)
{
    json_t *summary = folder_read_json(folder, "summary.json");
    const json_t *value = json_object_get(summary, key);
    ck_assert_msg(value, "%s/summary.json has no %s", folder, key);
    char *dump = json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY);
    json_decref(summary);
    return keep(dump);
}

double summary_number(const char *folder, const char *key)
{
    const char *dump = summary_text(folder, key);
    return strcmp(dump, "null") ? strtod(dump, NULL) : NAN;
}

double mean_worst_error(const char *folder, int from, int to)
{
    struct sheet estimates = read_sheet(folder, "estimates.csv"),
                 truth = read_sheet(folder, "truth.csv");
    double *worst = keep(memory_new(truth.rows, sizeof *worst)), sum = 0;
    for (size_t row = 0; row < estimates.rows; row++) {
        const double *estimate = estimates.cells + row * estimates.columns;
        size_t at = (size_t)estimate[0] - 1;
        double squares = 0;
        for (size_t j = 1; j < truth.columns; j++)
            squares += pow(estimate[j + 1] - truth.cells[at * truth.columns + j], 2);
        worst[at] = isnan(squares) ? INFINITY : fmax(worst[at], sqrt(squares));
    }
    ck_assert_uint_ge(truth.rows, to);
    for (int step = from; step <= to; step++)
        sum += worst[step - 1];
    return sum / (to - from + 1);
}

void assert_matches_vector(const char *folder, const char *name)
{
    struct sheet got = read_sheet(folder, "estimates.csv");
    struct sheet expected = read_sheet(text("test/data/vectors/%s", name), "expected.csv");
    size_t sensors = MAX_OF(expected.rows / 6, 1);
    ck_assert_uint_eq(got.rows, 30 * sensors);
    for (size_t row = 0; row < expected.rows; row++) {
        const double *want = expected.cells + row * expected.columns;
        const double *have =
            got.cells + (((size_t)want[0] - 1) * sensors + row % sensors) * got.columns;
        for (size_t column = 0; column < expected.columns; column++)
            assert_near(have[column], want[column], 1e-9);
    }
}

void assert_same_file(const char *folder, const char *other_folder, const char *name)
{
    struct outcome compared =
        run("diff '%s/%s' '%s/%s' | head -n 8; cmp -s '%s/%s' '%s/%s'", folder, name, other_folder,
            name, folder, name, other_folder, name);
    ck_assert_msg(compared.status == 0, "%s differs: %.1500s%s", name, compared.out, compared.err);
}
