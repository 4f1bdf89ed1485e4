#include "common/recording/columns.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/base/nearest.h"
#include "common/text/cell.h"
#include "common/text/utf8.h"

enum { SHARED_KEY = -1 };

/* The ways in which a heading may name a channel. */
enum spelling { BY_NAME, BY_LOOSE_NAME, BY_ID, SPELLINGS };

struct matcher {
    const struct channels *channels;
    const struct table *table;
    json_t *by_key[SPELLINGS]; /* From a key to its channel, or to SHARED_KEY. */
    struct buffer key;
    uint32_t *of_channel;
    uint8_t *spelling_of_channel;
    bool *taken; /* Per column. */
    uint32_t matched;
    uint32_t repeat, repeated_channel; /* A second column for a channel, or COLUMN_NONE. */
};

static void index_channels(struct matcher *matcher)
{
    for (int spelling = 0; spelling < SPELLINGS; spelling++) {
        json_t *by_key = matcher->by_key[spelling] = json_object();
        for (uint32_t channel = 0; channel < matcher->channels->count; channel++) {
            const struct channel *entry = &matcher->channels->list[channel];
            const char *key = spelling == BY_ID ? entry->id : entry->name;
            if (spelling == BY_LOOSE_NAME)
                key = utf8_fold(&matcher->key, key);
            json_int_t value = json_object_get(by_key, key) ? SHARED_KEY : (json_int_t)channel;
            json_object_set_new(by_key, key, json_integer(value));
        }
    }
}

static long find_channel(struct matcher *matcher, const char *heading, enum spelling spelling)
{
    const json_t *by_key = matcher->by_key[spelling], *found;
    char key[COLUMN_NAME_SIZE + 8];
    double id;
    heading = cell_unguard(heading);
    if (cell_is_empty(heading))
        return -1;
    if (spelling == BY_LOOSE_NAME)
        heading = utf8_fold(&matcher->key, heading);
    found = json_object_get(by_key, heading);
    if (!found && spelling != BY_LOOSE_NAME) {
        utf8_excerpt(key, sizeof key, heading);
        found = json_object_get(by_key, key);
    }
    /* A spreadsheet may have turned 7 into 7.0. */
    if (!found && spelling != BY_NAME && cell_kind_is_number(cell_parse(heading, &id)) &&
        id == floor(id)) {
        snprintf(key, sizeof key, "%.0f", id);
        found = json_object_get(by_key, key);
    }
    return found ? (long)json_integer_value(found) : -1;
}

static void match_column(struct matcher *matcher, uint32_t column, enum spelling spelling)
{
    long channel = matcher->taken[column]
                       ? -1
                       : find_channel(matcher, matcher->table->cells[column], spelling);
    if (channel < 0)
        return;
    if (matcher->of_channel[channel] == COLUMN_NONE) {
        matcher->of_channel[channel] = column;
        matcher->spelling_of_channel[channel] = (uint8_t)spelling;
        matcher->taken[column] = true;
        matcher->matched++;
    } else if (column > 0 && matcher->spelling_of_channel[channel] == spelling) {
        matcher->repeat = column;
        matcher->repeated_channel = (uint32_t)channel;
    }
}

static void forget_matches(struct matcher *matcher)
{
    memset(matcher->of_channel, 0xff, matcher->channels->count * sizeof *matcher->of_channel);
    memset(matcher->taken, 0, matcher->table->count * sizeof *matcher->taken);
    matcher->matched = 0;
    matcher->repeat = COLUMN_NONE;
}

/* The first column holds labels, unless a channel is found nowhere else. */
static bool match_in_turn(struct matcher *matcher, enum spelling first)
{
    forget_matches(matcher);
    for (int turn = 0; turn < SPELLINGS; turn++)
        for (uint32_t column = 1; column < matcher->table->count; column++)
            match_column(matcher, column, (first + turn) % SPELLINGS);
    for (int turn = 0; turn < SPELLINGS; turn++)
        match_column(matcher, 0, (first + turn) % SPELLINGS);
    return matcher->matched == matcher->channels->count && matcher->repeat == COLUMN_NONE;
}

/* A run writes a column for every place, also for a relay's, which stays empty. */
bool columns_are_own(const struct table *table, const struct channels *channels)
{
    if (table->count != (size_t)channels->places + 1)
        return false;
    for (uint32_t i = 0; i < channels->count; i++) {
        const struct channel *entry = &channels->list[i];
        if (strcmp(cell_unguard(table->cells[entry->place + 1]), entry->name) != 0)
            return false;
    }
    return true;
}

/* The header that a run writes is read by position, so it holds however alike the names are. */
static bool match_own_header(struct matcher *matcher)
{
    if (!columns_are_own(matcher->table, matcher->channels))
        return false;
    forget_matches(matcher);
    for (uint32_t channel = 0; channel < matcher->channels->count; channel++)
        matcher->of_channel[channel] = matcher->channels->list[channel].place + 1;
    for (size_t column = 1; column < matcher->table->count; column++)
        matcher->taken[column] = true;
    matcher->matched = matcher->channels->count;
    return true;
}

static bool match_row(struct matcher *matcher)
{
    /* Names go first. If that fails and ids do too, the names' result is the one to explain. */
    return match_own_header(matcher) || match_in_turn(matcher, BY_NAME) ||
           match_in_turn(matcher, BY_ID) || match_in_turn(matcher, BY_NAME);
}

static bool explain_mismatch(const struct matcher *matcher, struct error *error)
{
    const struct table *table = matcher->table;
    const struct channels *channels = matcher->channels;
    if (matcher->repeat != COLUMN_NONE)
        return error_set(error,
                         "%s:%lu: columns %u and %u are both for sensor \"%s\"; remove or rename "
                         "one",
                         table->text.path, table->line,
                         matcher->of_channel[matcher->repeated_channel] + 1, matcher->repeat + 1,
                         channels->list[matcher->repeated_channel].name);
    uint32_t first = 0;
    while (matcher->of_channel[first] != COLUMN_NONE)
        first++;
    /* Sensors come before inputs, and the message is about one kind. */
    bool inputs = channels_is_input(channels, first);
    struct name_list absent = {0};
    for (uint32_t channel = first; channel < channels->count; channel++)
        if (matcher->of_channel[channel] == COLUMN_NONE &&
            channels_is_input(channels, channel) == inputs)
            name_list_add(&absent, channels->list[channel].name);
    struct nearest nearest = {.word = channels->list[first].name};
    for (size_t column = table->count > 1; column < table->count; column++)
        if (!matcher->taken[column] && !cell_is_empty(table->cells[column]))
            nearest_offer(&nearest, table->cells[column]);
    if (nearest.best) {
        char name[COLUMN_NAME_SIZE];
        utf8_excerpt(name, sizeof name, nearest.best);
        buffer_printf(&absent.text, " (the nearest heading is \"%s\")", name);
    }
    const char *remedy =
        "head a column with each sensor's name or id, and leave it empty if there are no readings";
    if (inputs)
        remedy = "head a column with each name in system.inputs";
    error_format(error, "%s:%lu: the header has no column for %zu of the %s in %s: %s; %s",
                 table->text.path, table->line, absent.count, inputs ? "inputs" : "sensors",
                 channels->scenario->path, absent.text.text, remedy);
    name_list_free(&absent);
    return false;
}

/* The header is the first row that names every channel; titles and notes may come before it. */
static bool find_header(struct matcher *matcher, struct table *table, struct error *error)
{
    uint32_t wanted = matcher->channels->count;
    unsigned long best_line = 0;
    size_t best_matched = 0, widest = 0;
    for (int row = 0; row < TABLE_HEAD_ROWS && best_matched < wanted; row++) {
        enum read_result result = table_next(table, error);
        if (result == READ_ERROR)
            return false;
        if (result == READ_END)
            break;
        /* Data has begun, and whole readings must not be taken for ids. */
        const char *first = table->cells[0];
        size_t filled = table_filled(table);
        if (isdigit((unsigned char)first[strspn(first, " -")]) && widest >= MAX_OF(2, wanted))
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
            name_list_add(&columns->unused, table->cells[column]);
}

bool columns_find(struct columns *columns, struct table *table, const struct channels *channels,
                  struct error *error)
{
    *columns = (struct columns){.of_channel = memory_new(channels->count, sizeof(uint32_t))};
    struct matcher matcher = {.channels = channels,
                              .table = table,
                              .of_channel = columns->of_channel,
                              .spelling_of_channel = memory_new(channels->count, 1),
                              .taken = memory_new(TABLE_MAX_COLUMNS, sizeof(bool))};
    index_channels(&matcher);
    bool found = find_header(&matcher, table, error);
    if (found)
        sort_other_columns(columns, table, matcher.taken);
    for (uint32_t i = 0; found && i < channels->count; i++)
        columns->needed = MAX_OF(columns->needed, columns->of_channel[i] + 1);
    for (int spelling = 0; spelling < SPELLINGS; spelling++)
        json_decref(matcher.by_key[spelling]);
    buffer_free(&matcher.key);
    free(matcher.spelling_of_channel);
    free(matcher.taken);
    return found;
}

void columns_free(struct columns *columns)
{
    free(columns->of_channel);
    name_list_free(&columns->unused);
}

void columns_warn_of_unused(const struct name_list *unused, const char *path)
{
    if (unused->count)
        log_warning("%s: ignoring %zu column%s that no sensor is named for: %s", path,
                    unused->count, unused->count > 1 ? "s" : "", unused->text.text);
}
