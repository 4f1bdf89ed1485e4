/* An adjacency matrix, with or without names above its columns and beside its rows. */
#include <math.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/limits.h"
#include "common/import/sources.h"
#include "common/text/cell.h"
#include "common/text/table.h"
#include "common/text/utf8.h"

struct matrix {
    unsigned long first_line; /* Of the first row of full width; what is above is a title. */
    size_t rows, columns;     /* Names included. */
    bool top_names, side_names;
};

static size_t width(const struct table *table)
{
    size_t count = table->count;
    while (cell_is_empty(table->cells[count - 1]))
        count--;
    return count;
}

static bool measure(struct table *table, struct matrix *matrix, struct error *error)
{
    enum read_result result;
    while ((result = table_next(table, error)) == READ_OK) {
        if (width(table) > matrix->columns)
            *matrix = (struct matrix){.first_line = table->line, .columns = width(table)};
        if (++matrix->rows > LIMIT_NODES + 1 || matrix->columns > LIMIT_NODES + 1)
            return error_set(error, "%s:%lu: there are more than the limit of %d sensors",
                             table->text.path, table->line, LIMIT_NODES);
    }
    if (result == READ_ERROR || !table_seek(table, matrix->first_line, error))
        return false;
    /* Names may be numbers, so only the shape and the corner can tell that they are there. */
    double value;
    enum cell_kind corner = cell_parse(table->cells[0], &value);
    bool both = matrix->rows == matrix->columns && (corner == CELL_EMPTY || corner == CELL_TEXT);
    matrix->top_names = both || matrix->rows == matrix->columns + 1;
    matrix->side_names = both || matrix->columns == matrix->rows + 1;
    size_t size = matrix->columns - matrix->side_names;
    if (size > 0 && size <= LIMIT_NODES && matrix->rows - matrix->top_names == size)
        return true;
    return error_set(error,
                     "%s:%lu: the matrix that starts here has %zu rows and %zu columns, but must "
                     "be square, with a row and a column for each of at most %d sensors",
                     table->text.path, matrix->first_line, matrix->rows, matrix->columns,
                     LIMIT_NODES);
}

static bool read_names(struct roster *roster, struct table *table, const struct matrix *matrix,
                       struct error *error)
{
    size_t size = matrix->columns - matrix->side_names;
    if (!matrix->top_names && !matrix->side_names)
        roster_number(roster, (uint32_t)size);
    while (roster->count < size) {
        size_t column = matrix->top_names ? matrix->side_names + roster->count : 0;
        if (!roster_add(roster, table_cell(table, column), error))
            return error_wrap(error, "%s:%lu: the matrix has %zu rows and %zu columns, so %s",
                              table->text.path, table->line, matrix->rows, matrix->columns,
                              matrix->top_names ? "this row holds names" : "column 1 holds names");
        if (!matrix->top_names && table_next(table, error) == READ_ERROR)
            return false;
    }
    return table_seek(table, matrix->first_line + matrix->top_names, error);
}

/* Whether a row's name is that of the column in the same place, but for letter case and spaces. */
static bool names_sensor(const char *name, const struct roster *roster, uint32_t index)
{
    struct buffer row = {0}, column = {0};
    char exact[LIMIT_NAME + 1];
    utf8_excerpt(exact, sizeof exact, name);
    bool same = !json_object_get(roster->index_of_label, exact) &&
                !strcmp(utf8_fold(&row, name), utf8_fold(&column, roster_label(roster, index)));
    buffer_free(&row);
    buffer_free(&column);
    return same;
}

static bool read_row(struct roster *roster, struct table *table, const struct matrix *matrix,
                     uint32_t from, bool *has_row, struct error *error)
{
    uint32_t size = (uint32_t)(matrix->columns - matrix->side_names);
    if (matrix->side_names && !names_sensor(table->cells[0], roster, from) &&
        !roster_sensor(roster, table->cells[0], &from, error))
        return false;
    if (from >= size || has_row[from])
        return error_set(error, "\"%s\" has %s; rows and columns must have the same names",
                         roster_label(roster, from), from >= size ? "no column" : "a second row");
    has_row[from] = true;
    for (uint32_t to = 0; to < size; to++) {
        double weight;
        size_t column = matrix->side_names + to;
        if (!table_number(table, column, &weight, error))
            return error_wrap(error, "column %zu", column + 1);
        /* Without names all round, blanks could hide a whole row or column. */
        if (weight < 0 || (isnan(weight) && !(matrix->top_names && matrix->side_names)))
            return error_set(error, "column %zu: is %s; write 1 for a link and 0 for none",
                             column + 1, weight < 0 ? "negative" : "empty");
        if (weight > 0 && from != to && !roster_link(roster, from, to, error))
            return false;
    }
    return true;
}

static void warn_if_asymmetric(const struct roster *roster, const char *path)
{
    struct graph graph;
    memory_require(graph_init(&graph, roster->count, roster->edges, roster->edge_count));
    size_t one_way = graph.start[roster->count] - roster->edge_count;
    if (one_way)
        log_warning("%s: the matrix is not symmetric; %zu links that it gives in one direction "
                    "are taken to work both ways",
                    path, one_way);
    graph_free(&graph);
}

bool adjacency_read(struct roster *roster, const char *path, bool *labelled, struct error *error)
{
    struct table table;
    struct matrix matrix = {0};
    if (!table_open(&table, path, error))
        return false;
    bool good = measure(&table, &matrix, error) && read_names(roster, &table, &matrix, error);
    bool *has_row = memory_new(roster->count, sizeof *has_row);
    for (uint32_t row = 0, size = roster->count; good && row < size; row++)
        good = (row == 0 || table_next(&table, error) != READ_ERROR) &&
               (read_row(roster, &table, &matrix, row, has_row, error) ||
                error_wrap(error, "%s:%lu", path, table.line));
    if (good) {
        text_warn_of_encoding(&table.text);
        warn_if_asymmetric(roster, path);
    }
    *labelled = matrix.top_names || matrix.side_names;
    free(has_row);
    table_close(&table);
    return good;
}
