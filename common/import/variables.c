#include "common/import/variables.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "common/text/cell.h"
#include "common/text/table.h"

const char *variables_wanted(const struct variables *variables, const char *name, size_t length)
{
    for (const char *const *wanted = variables->wanted; *wanted; wanted++)
        if (strlen(*wanted) == length && !strncmp(*wanted, name, length))
            return *wanted;
    return NULL;
}

const struct variable *variables_find(const struct variables *variables, const char *name)
{
    for (size_t i = 0; i < variables->count; i++)
        if (!strcmp(variables->items[i].name, name) && variables->items[i].rows &&
            variables->items[i].columns)
            return &variables->items[i];
    return NULL;
}

bool variables_add(struct variables *variables, struct variable variable, struct error *error)
{
    for (size_t i = 0; i < variables->count; i++) {
        if (variables->items[i].name != variable.name)
            continue;
        error_format(error, "%s: %s is given a second time, after %s; keep one", variable.place,
                     variable.name, variables->items[i].place);
        free(variable.place);
        free(variable.values);
        return false;
    }
    variables->items[variables->count++] = variable;
    return true;
}

void variables_free(struct variables *variables)
{
    for (size_t i = 0; i < variables->count; i++) {
        free(variables->items[i].place);
        free(variables->items[i].values);
    }
    variables->count = 0;
}

bool variable_append(struct variable *variable, size_t *count, double value, struct error *error)
{
    if (*count == VARIABLE_MOST_ENTRIES)
        return error_set(error, "has more than the limit of %d entries", VARIABLE_MOST_ENTRIES);
    bool full = (*count & (*count - 1)) == 0; /* The room is the next power of two. */
    if (full)
        variable->values = memory_resize(variable->values, 2 * *count, sizeof(double));
    variable->values[(*count)++] = value;
    return true;
}

bool variable_end_row(struct variable *variable, size_t count, struct error *error)
{
    size_t length = count - variable->rows * variable->columns;
    if (length == 0)
        return true;
    if (variable->rows && length != variable->columns)
        return error_set(error, "row %zu has %zu entries, but the rows before it have %zu",
                         variable->rows + 1, length, variable->columns);
    variable->columns = length;
    variable->rows++;
    return true;
}

void variable_transpose(struct variable *variable)
{
    size_t rows = variable->rows, columns = variable->columns;
    double *turned = memory_new(rows * columns, sizeof *turned);
    for (size_t i = 0; i < rows * columns; i++)
        turned[i % columns * rows + i / columns] = variable->values[i];
    free(variable->values);
    *variable = (struct variable){variable->name, variable->place, columns, rows, turned};
}

/* A comment, or a row of headings above the numbers. */
static bool is_caption(const struct table *table, const struct variable *variable)
{
    const char *first = table->cells[0] + strspn(table->cells[0], " \t");
    if (*first == '#' || *first == '%')
        return true;
    double value;
    for (size_t i = 0; i < table->count; i++)
        if (cell_parse(table->cells[i], &value) != CELL_TEXT)
            return false;
    return variable->rows == 0 && table->line == 1 && !strpbrk(first, "([") &&
           !strchr("+-.0123456789", *first);
}

static bool read_table_row(struct table *table, struct variable *variable, size_t *count,
                           struct error *error)
{
    size_t width = table->count;
    while (cell_is_empty(table->cells[width - 1]))
        width--;
    for (size_t column = 0; column < width; column++) {
        double value;
        if (!table_number(table, column, &value, error))
            return error_wrap(error, "column %zu", column + 1);
        if (isnan(value))
            return error_set(error,
                             "column %zu: is empty or not finite; a matrix needs a number "
                             "in every cell, and no index",
                             column + 1);
        if (!variable_append(variable, count, value, error))
            return false;
    }
    return variable_end_row(variable, *count, error);
}

static bool read_table(struct variables *variables, const char *name, const char *path,
                       struct error *error)
{
    struct table table;
    if (!table_open(&table, path, error))
        return false;
    struct variable variable = {.name = name};
    size_t count = 0;
    enum read_result result;
    while ((result = table_next(&table, error)) == READ_OK) {
        if (!is_caption(&table, &variable) && !read_table_row(&table, &variable, &count, error)) {
            error_prefix(error, "%s:%lu", path, table.line);
            break;
        }
    }
    table_close(&table);
    if (result != READ_END || count == 0) {
        free(variable.values);
        return result == READ_END && error_set(error, "%s: holds no numbers", path);
    }
    variable.place = memory_format("%s", path);
    return variables_add(variables, variable, error);
}

static bool read_folder(struct variables *variables, const char *folder, struct error *error)
{
    static const char *const endings[] = {"csv", "txt", "tsv", "dat"};
    bool good = true;
    for (const char *const *name = variables->wanted; good && *name; name++) {
        for (size_t i = 0; good && i < COUNT_OF(endings); i++) {
            char *path = memory_format("%s/%s.%s", folder, *name, endings[i]);
            good = access(path, F_OK) != 0 || read_table(variables, *name, path, error);
            free(path);
        }
    }
    return good;
}

enum format { FORMAT_TABLE, FORMAT_SCRIPT, FORMAT_MAT, FORMAT_OTHER_BINARY };

static bool sniff(const char *path, enum format *format, struct error *error)
{
    char head[1 << 14] = "";
    FILE *file = fopen(path, "rbe");
    if (!file)
        return error_set(error, "%s: %s", path, strerror(errno));
    size_t length = fread(head, 1, sizeof head - 1, file);
    fclose(file);
    const char *ending = strrchr(path, '.');
    bool wide = !memcmp(head, "\xff\xfe", 2) || !memcmp(head, "\xfe\xff", 2);
    bool binary = strlen(head) < length && !wide;
    /* Version 4 has no signature. */
    if (binary && (!strncmp(head, "MATLAB", 6) || (ending && !strcasecmp(ending, ".mat"))))
        *format = FORMAT_MAT;
    else if (binary)
        *format = FORMAT_OTHER_BINARY;
    else if (strstr(head, "# name:") || (ending && !strcmp(ending, ".m")))
        *format = FORMAT_SCRIPT;
    else
        *format = FORMAT_TABLE;
    return true;
}

static bool read_file(struct variables *variables, const char *path, struct error *error)
{
    enum format format;
    if (!sniff(path, &format, error))
        return false;
    if (format == FORMAT_MAT)
        return mat_file_read(variables, path, error);
    if (format == FORMAT_OTHER_BINARY)
        return error_set(error,
                         "%s: is neither text nor a MAT-file; from numpy, write one with "
                         "scipy.io.savemat, and from Octave with save -v7",
                         path);
    const char *base = strrchr(path, '/');
    base = base ? base + 1 : path;
    const char *name = variables_wanted(variables, base, strcspn(base, "."));
    if (format == FORMAT_TABLE && name)
        return read_table(variables, name, path, error);
    size_t before = variables->count;
    if (!script_read(variables, path, error))
        return false;
    return variables->count > before ||
           error_set(error,
                     "%s: is not a MAT-file, and has no assignment such as %s = [...]; if it is a "
                     "table of one matrix, say which, as in %s=%s",
                     path, variables->wanted[0], variables->wanted[0], path);
}

bool variables_read(struct variables *variables, const char *source, struct error *error)
{
    struct stat status;
    size_t length = strcspn(source, "=");
    const char *name = source[length] ? variables_wanted(variables, source, length) : NULL;
    if (name)
        return read_table(variables, name, source + length + 1, error);
    if (stat(source, &status) != 0)
        return error_set(error, "%s: %s", source, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return read_folder(variables, source, error);
    if (!S_ISREG(status.st_mode))
        return error_set(error, "%s: is not a file or a folder", source);
    return read_file(variables, source, error);
}
