/* Edge lists as networkx writes them (u v, u v {data}, u v weight), and as two-column CSV. */
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/import/sources.h"
#include "common/text/cell.h"
#include "common/text/table.h"

enum { MOST_FIELDS = 4 };

/* The first of `stops` that is outside quotes and brackets: a grid's nodes are called "(0, 1)". */
static char *find_outside(char *next, const char *stops)
{
    bool quoted = false;
    for (int depth = 0; *next && (quoted || depth > 0 || !strchr(stops, *next)); next++) {
        quoted ^= *next == '"';
        if (!quoted)
            depth += (*next == '(') - (*next == ')' && depth > 0);
    }
    return next;
}

static char *unquote(char *field)
{
    field += strspn(field, " ");
    char *last = strrchr(field, '"');
    if (*field != '"' || last == field)
        return field;
    *last = '\0';
    return field + 1;
}

/* Cuts up the line in place, without its data or comment, and counts the fields that hold text. */
static size_t split(char *line, char *fields[MOST_FIELDS])
{
    char *end = find_outside(line, "{#");
    line += strspn(line, " \t");
    while (end > line && strchr(" \t", end[-1]))
        end--;
    *end = '\0';
    const char *separator = " ";
    static const char *const stronger[] = {"\t", ",", ";"};
    for (size_t i = 0; i < COUNT_OF(stronger); i++)
        if (*find_outside(line, stronger[i]))
            separator = stronger[i];
    size_t count = 0;
    while (*line && count < MOST_FIELDS) {
        end = find_outside(line, separator);
        char *next = end + (*end != '\0');
        *end = '\0';
        fields[count] = unquote(line);
        count += !cell_is_empty(fields[count]);
        line = next;
    }
    return count;
}

static bool is_header(char *const *fields, size_t count)
{
    static const char *const ends[] = {"source", "target",      "from",  "to",    "src",
                                       "dst",    "destination", "node1", "node2", NULL};
    return count >= 2 && cell_is_one_of(fields[0], ends) && cell_is_one_of(fields[1], ends);
}

struct edge_list {
    struct roster *roster;
    bool has_header; /* Then further columns may hold anything. */
    unsigned long self_loops;
};

static bool read_line(struct edge_list *list, char *line, struct error *error)
{
    char *fields[MOST_FIELDS];
    if (!strncmp(line, "```", 3) || !strncmp(line, "sep=", 4))
        return true;
    size_t count = split(line, fields);
    if (count == 0)
        return true;
    if (list->roster->count == 0 && is_header(fields, count)) {
        list->has_header = true;
        return true;
    }
    double weight;
    bool weighted = count == 3 && cell_parse(fields[2], &weight) != CELL_TEXT;
    if (count < 2 || (count > 2 && !weighted && !list->has_header))
        return error_set(error,
                         "the line that starts with \"%.100s\" is not a pair of sensors with "
                         "perhaps a weight; quote names that hold spaces, and start titles and "
                         "notes with #",
                         fields[0]);
    uint32_t from, to;
    if (!roster_sensor(list->roster, fields[0], &from, error) ||
        !roster_sensor(list->roster, fields[1], &to, error))
        return false;
    list->self_loops += from == to;
    return from == to || roster_link(list->roster, from, to, error);
}

bool edge_list_read(struct roster *roster, const char *path, struct error *error)
{
    struct text text;
    struct text_limits limits = {TABLE_MAX_FILE_BYTES, TABLE_MAX_ROW_BYTES, .rewinds = false};
    if (!text_open(&text, path, limits, error))
        return false;
    struct edge_list list = {.roster = roster};
    enum read_result result;
    while ((result = text_next(&text, error)) == READ_OK) {
        if (!read_line(&list, text.line.text, error)) {
            error_prefix(error, "%s:%lu", path, text.number);
            break;
        }
    }
    text_warn_of_encoding(&text);
    text_close(&text);
    if (result != READ_END)
        return false;
    if (list.self_loops)
        log_warning("%s: ignoring %lu links from a sensor to itself", path, list.self_loops);
    return roster->count || error_set(error, "%s: is empty: it lists no links", path);
}
