/* Where sensors stand: x and y, perhaps z, or latitude and longitude; with or without names. */
#include <math.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/core/limits.h"
#include "common/import/sources.h"
#include "common/text/cell.h"
#include "common/text/table.h"
#include "common/text/utf8.h"

#define ABSENT SIZE_MAX
#define FARTHEST 1e100
#define METRES_PER_DEGREE 111195.0 /* On a sphere of the Earth's mean radius. */

enum role { X, Y, Z, LONGITUDE, LATITUDE, NAME, ID, ROLES };

static const char *const headings[ROLES][6] = {
    [X] = {"x", "east", "easting"},
    [Y] = {"y", "north", "northing"},
    [Z] = {"z"},
    [LONGITUDE] = {"lon", "lng", "long", "longitude"},
    [LATITUDE] = {"lat", "latitude"},
    [NAME] = {"name", "sensor", "node", "station", "label"},
    [ID] = {"id"},
};

struct layout {
    size_t column[ROLES], width;
    bool geographic;
};

static bool read_header(const struct table *table, struct layout *layout)
{
    size_t *column = layout->column, other = ABSENT;
    for (int role = 0; role < ROLES; role++)
        column[role] = ABSENT;
    for (size_t i = table->count; i-- > 0;) {
        char word[16];
        utf8_excerpt(word, sizeof word, table->cells[i]);
        word[strcspn(word, " ([_")] = '\0'; /* "x (m)" */
        int role = 0;
        while (role < ROLES && !cell_is_one_of(word, headings[role]))
            role++;
        if (role < ROLES)
            column[role] = i;
        else if (i == 0)
            other = i;
    }
    layout->geographic = column[X] == ABSENT || column[Y] == ABSENT;
    if (layout->geographic) {
        column[X] = column[LONGITUDE];
        column[Y] = column[LATITUDE];
    }
    if (column[NAME] == ABSENT)
        column[NAME] = column[ID] != ABSENT ? column[ID] : other;
    layout->width = table->count;
    return column[X] != ABSENT && column[Y] != ABSENT;
}

/* Without a header, rows are "x y" or "name x y". */
static bool assume_layout(struct table *table, struct layout *layout, struct error *error)
{
    if (!table_seek(table, 1, error))
        return false;
    double first, last;
    size_t count = table_filled(table);
    cell_parse(table->cells[0], &first);
    cell_parse(table->cells[count - 1], &last);
    bool may_be_x = count == 3 && isfinite(first) && first != floor(first);
    if (count < 2 || count > 3 || may_be_x || isnan(last))
        return error_set(error,
                         "%s:%lu: cannot tell which columns hold the position; start the file "
                         "with a header such as name,x,y or name,lat,lon",
                         table->text.path, table->line);
    *layout = (struct layout){
        .column = {[X] = count - 2, [Y] = count - 1, [Z] = ABSENT, [NAME] = count > 2 ? 0 : ABSENT},
        .width = count};
    return true;
}

static bool find_layout(struct table *table, struct layout *layout, struct error *error)
{
    for (int row = 0; row < TABLE_HEAD_ROWS; row++) {
        enum read_result result = table_next(table, error);
        if (result == READ_ERROR)
            return false;
        if (result == READ_END)
            break;
        if (read_header(table, layout))
            return true;
    }
    return assume_layout(table, layout, error) && table_seek(table, 0, error);
}

static bool read_row(struct roster *roster, struct table *table, const struct layout *layout,
                     struct error *error)
{
    if (table_filled(table) > layout->width)
        return error_set(error, "has more cells than the first row's %zu", layout->width);
    if (cell_is_summary(table_cell(table, layout->column[NAME])))
        return error_set(error, "the row sums up other rows and is not a sensor; remove it");
    double place[3] = {0};
    for (int axis = X; axis <= Z; axis++) {
        size_t column = layout->column[axis];
        if (column != ABSENT && !table_number(table, column, &place[axis], error))
            return error_wrap(error, "column %zu", column + 1);
        double most = !layout->geographic || axis == Z ? FARTHEST : axis == X ? 360 : 90;
        if (isnan(place[axis]))
            return error_set(error, "column %zu: the coordinate is missing", column + 1);
        if (fabs(place[axis]) > most)
            return error_set(error, "column %zu: must be a coordinate from %g to %g", column + 1,
                             -most, most);
    }
    if (roster->count == LIMIT_NODES)
        return error_set(error, "there are more than the limit of %d sensors", LIMIT_NODES);
    roster->points[roster->count] = (struct point){place[X], place[Y], place[Z]};
    if (layout->column[NAME] != ABSENT)
        return roster_add(roster, table_cell(table, layout->column[NAME]), error);
    roster_number(roster, roster->count + 1);
    return true;
}

/* A flat map around the first sensor serves over distances that a radio spans. */
static void project_to_metres(struct roster *roster)
{
    struct point origin = roster->points[0];
    for (struct point *point = roster->points; point < roster->points + roster->count; point++) {
        double east = remainder(point->x - origin.x, 360) * cos(origin.y * M_PI / 180);
        point->x = round(100 * METRES_PER_DEGREE * east) / 100;
        point->y = round(100 * METRES_PER_DEGREE * (point->y - origin.y)) / 100;
    }
    log_note("positions: degrees became metres from \"%s\", so the range is in metres",
             roster_label(roster, 0));
}

bool positions_read(struct roster *roster, const char *path, bool *labelled, struct error *error)
{
    struct table table;
    struct layout layout = {0};
    if (!table_open(&table, path, error))
        return false;
    roster->points = memory_new(LIMIT_NODES, sizeof *roster->points);
    enum read_result result = READ_ERROR;
    bool good = find_layout(&table, &layout, error);
    while (good && (result = table_next(&table, error)) == READ_OK)
        good = read_row(roster, &table, &layout, error) ||
               error_wrap(error, "%s:%lu", path, table.line);
    text_warn_of_encoding(&table.text);
    table_close(&table);
    if (result != READ_END)
        return false;
    if (roster->count == 0)
        return error_set(error, "%s: has a header but no positions", path);
    if (layout.geographic)
        project_to_metres(roster);
    *labelled = layout.column[NAME] != ABSENT;
    return true;
}
