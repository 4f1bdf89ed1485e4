#include "common/recording/columns.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/base/nearest.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

enum { SHOWN = 5, SHARED_KEY = -1 };

/* The ways in which a heading may name a node. */
enum spelling { BY_NAME, BY_LOOSE_NAME, BY_ID, SPELLINGS };

struct matcher {
    const struct scenario *scenario;
    const struct table *table;
    json_t *nodes[SPELLINGS]; /* From a key to its node, or to SHARED_KEY. */
    struct buffer key;
    uint32_t *of_node;
    uint8_t *spelling_of_node;
    bool *taken; /* Per column. */
    uint32_t matched;
    uint32_t repeat, repeated_node; /* A second column for a node, or COLUMN_NONE. */
};

static void index_nodes(struct matcher *matcher)
{
    for (int spelling = 0; spelling < SPELLINGS; spelling++) {
        json_t *nodes = matcher->nodes[spelling] = json_object();
        for (uint32_t node = 0; node < matcher->scenario->model.nodes; node++) {
            char name[COLUMN_NAME_SIZE];
            scenario_column_name(matcher->scenario, node, spelling == BY_ID, name);
            const char *key = spelling == BY_LOOSE_NAME ? utf8_fold(&matcher->key, name) : name;
            json_int_t value = json_object_get(nodes, key) ? SHARED_KEY : (json_int_t)node;
            json_object_set_new(nodes, key, json_integer(value));
        }
    }
}

static long find_node(struct matcher *matcher, const char *heading, enum spelling spelling)
{
    const json_t *nodes = matcher->nodes[spelling], *found;
    char key[COLUMN_NAME_SIZE + 8];
    double id;
    heading = cell_unguard(heading);
    if (cell_is_empty(heading))
        return -1;
    if (spelling == BY_LOOSE_NAME)
        heading = utf8_fold(&matcher->key, heading);
    found = json_object_get(nodes, heading);
    if (!found && spelling != BY_LOOSE_NAME) {
        utf8_excerpt(key, sizeof key, heading);
        found = json_object_get(nodes, key);
    }
    /* A spreadsheet may have turned 7 into 7.0. */
    if (!found && spelling != BY_NAME && cell_kind_is_number(cell_parse(heading, &id)) &&
        id == floor(id)) {
        snprintf(key, sizeof key, "%.0f", id);
        found = json_object_get(nodes, key);
    }
    return found ? (long)json_integer_value(found) : -1;
}

static void match_column(struct matcher *matcher, uint32_t column, enum spelling spelling)
{
    long node =
        matcher->taken[column] ? -1 : find_node(matcher, matcher->table->cells[column], spelling);
    if (node < 0)
        return;
    if (matcher->of_node[node] == COLUMN_NONE) {
        matcher->of_node[node] = column;
        matcher->spelling_of_node[node] = (uint8_t)spelling;
        matcher->taken[column] = true;
        matcher->matched++;
    } else if (column > 0 && matcher->spelling_of_node[node] == spelling) {
        matcher->repeat = column;
        matcher->repeated_node = (uint32_t)node;
    }
}

static void forget_matches(struct matcher *matcher)
{
    memset(matcher->of_node, 0xff, matcher->scenario->model.nodes * sizeof *matcher->of_node);
    memset(matcher->taken, 0, matcher->table->count * sizeof *matcher->taken);
    matcher->matched = 0;
    matcher->repeat = COLUMN_NONE;
}

/* The first column holds labels, unless a node is found nowhere else. */
static bool match_in_turn(struct matcher *matcher, enum spelling first)
{
    forget_matches(matcher);
    for (int turn = 0; turn < SPELLINGS; turn++)
        for (uint32_t column = 1; column < matcher->table->count; column++)
            match_column(matcher, column, (first + turn) % SPELLINGS);
    for (int turn = 0; turn < SPELLINGS; turn++)
        match_column(matcher, 0, (first + turn) % SPELLINGS);
    return matcher->matched == matcher->scenario->model.nodes && matcher->repeat == COLUMN_NONE;
}

/* The header that a run writes is read by position, so it holds however alike the names are. */
static bool match_own_header(struct matcher *matcher)
{
    uint32_t nodes = matcher->scenario->model.nodes;
    if (matcher->table->count != (size_t)nodes + 1)
        return false;
    forget_matches(matcher);
    for (uint32_t node = 0; node < nodes; node++) {
        char name[COLUMN_NAME_SIZE];
        scenario_column_name(matcher->scenario, node, false, name);
        if (strcmp(cell_unguard(matcher->table->cells[node + 1]), name) != 0)
            return false;
        matcher->of_node[node] = node + 1;
        matcher->taken[node + 1] = true;
    }
    matcher->matched = nodes;
    return true;
}

static bool match_row(struct matcher *matcher)
{
    /* Names go first. If that fails and ids do too, the names' result is the one to explain. */
    return match_own_header(matcher) || match_in_turn(matcher, BY_NAME) ||
           match_in_turn(matcher, BY_ID) || match_in_turn(matcher, BY_NAME);
}

static void list_name(struct buffer *list, size_t *count, const char *name)
{
    char shown[COLUMN_NAME_SIZE];
    utf8_excerpt(shown, sizeof shown, name);
    if (++*count <= SHOWN)
        buffer_printf(list, "%s\"%s\"", *count > 1 ? ", " : "", shown);
    else if (*count == SHOWN + 1)
        buffer_printf(list, ", ...");
}

static bool explain_mismatch(const struct matcher *matcher, struct error *error)
{
    const struct table *table = matcher->table;
    char name[COLUMN_NAME_SIZE], first[COLUMN_NAME_SIZE] = "";
    if (matcher->repeat != COLUMN_NONE) {
        scenario_column_name(matcher->scenario, matcher->repeated_node, false, name);
        return error_set(error,
                         "%s:%lu: columns %u and %u are both for sensor \"%s\"; remove or rename "
                         "one",
                         table->text.path, table->line,
                         matcher->of_node[matcher->repeated_node] + 1, matcher->repeat + 1, name);
    }
    struct buffer absent = {0};
    size_t count = 0;
    for (uint32_t node = 0; node < matcher->scenario->model.nodes; node++) {
        if (matcher->of_node[node] != COLUMN_NONE)
            continue;
        scenario_column_name(matcher->scenario, node, false, count ? name : first);
        list_name(&absent, &count, count ? name : first);
    }
    struct nearest nearest = {.word = first};
    for (size_t column = table->count > 1; column < table->count; column++)
        if (!matcher->taken[column] && !cell_is_empty(table->cells[column]))
            nearest_offer(&nearest, table->cells[column]);
    if (nearest.best) {
        utf8_excerpt(name, sizeof name, nearest.best);
        buffer_printf(&absent, " (the nearest heading is \"%s\")", name);
    }
    error_format(error,
                 "%s:%lu: the header has no column for %zu of the sensors in %s: %s; head a "
                 "column with each sensor's name or id, and leave it empty if there are no "
                 "readings",
                 table->text.path, table->line, count, matcher->scenario->path,
                 buffer_text(&absent));
    buffer_free(&absent);
    return false;
}

/* The header is the first row that names every node; titles and notes may come before it. */
static bool find_header(struct matcher *matcher, struct table *table, struct error *error)
{
    uint32_t nodes = matcher->scenario->model.nodes;
    unsigned long best_line = 0;
    size_t best_matched = 0, widest = 0;
    for (int row = 0; row < TABLE_HEAD_ROWS && best_matched < nodes; row++) {
        enum read_result result = table_next(table, error);
        if (result == READ_ERROR)
            return false;
        if (result == READ_END)
            break;
        /* Data has begun, and whole readings must not be taken for ids. */
        const char *first = table->cells[0];
        size_t filled = table_filled(table);
        if (isdigit((unsigned char)first[strspn(first, " -")]) && widest >= MAX_OF(2, nodes))
            break;
        if (match_row(matcher))
            return true;
        if (matcher->matched > best_matched || (!best_matched && filled > widest)) {
            best_line = table->line;
            best_matched = matcher->matched;
        }
        widest = MAX_OF(widest, filled);
    }
    return table_seek(table, best_line, error) &&
           (match_row(matcher) || explain_mismatch(matcher, error));
}

bool columns_is_label(const char *heading)
{
    static const char *const words[] = {"step",  "time",  "timestamp", "date", "datetime", "t",
                                        "epoch", "index", "sample",    "zeit", "datum",    NULL};
    char word[16];
    utf8_excerpt(word, sizeof word, heading);
    word[strcspn(word, "([/")] = '\0';
    if (strlen(word) > 4) /* "time_s", but not "t_1". */
        word[4 + strcspn(word + 4, " _")] = '\0';
    return cell_is_one_of(word, words);
}

static void sort_other_columns(struct columns *columns, const struct table *table,
                               const bool *taken)
{
    uint32_t named = COLUMN_NONE, spare = COLUMN_NONE;
    for (uint32_t column = (uint32_t)table->count; column-- > 0;) {
        if (!taken[column] && columns_is_label(table->cells[column]))
            named = column;
        if (!taken[column] && (column == 0 || !cell_is_empty(table->cells[column])))
            spare = column;
    }
    columns->label = named != COLUMN_NONE ? named : spare;
    for (uint32_t column = 0; column < table->count; column++)
        if (!taken[column] && column != columns->label && !cell_is_empty(table->cells[column]))
            list_name(&columns->ignored, &columns->ignored_count, table->cells[column]);
}

bool columns_find(struct columns *columns, struct table *table, const struct scenario *scenario,
                  struct error *error)
{
    *columns = (struct columns){.of_node = memory_new(scenario->model.nodes, sizeof(uint32_t))};
    struct matcher matcher = {.scenario = scenario,
                              .table = table,
                              .of_node = columns->of_node,
                              .spelling_of_node = memory_new(scenario->model.nodes, 1),
                              .taken = memory_new(TABLE_MAX_COLUMNS, sizeof(bool))};
    index_nodes(&matcher);
    bool found = find_header(&matcher, table, error);
    if (found)
        sort_other_columns(columns, table, matcher.taken);
    columns->count = table->count;
    for (int spelling = 0; spelling < SPELLINGS; spelling++)
        json_decref(matcher.nodes[spelling]);
    buffer_free(&matcher.key);
    free(matcher.spelling_of_node);
    free(matcher.taken);
    return found;
}

void columns_free(struct columns *columns)
{
    free(columns->of_node);
    buffer_free(&columns->ignored);
}
