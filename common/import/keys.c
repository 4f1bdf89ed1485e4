/*
 * In a long table times repeat, and some columns tell the rows of one time apart. Where every
 * reading has its own time that test says nothing, and headings and the look of a column decide.
 */
#include "common/import/keys.h"

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/import/vocabulary.h"

/* From the least likely to name sensors to the most. */
enum rank { NO_KEY, WHOLE_NUMBERS, TEXT, QUANTITY, NAMED };

typedef uint64_t column_set; /* A bit for each of the first PROFILE_KEY_COLUMNS. */

static column_set only(size_t column)
{
    return column < PROFILE_KEY_COLUMNS ? (column_set)1 << column : 0;
}

static column_set set_of(const struct joined *joined)
{
    column_set set = 0;
    for (size_t i = 0; i < joined->count; i++)
        set |= only(joined->columns[i]);
    return set;
}

static int compare_hashes(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

/* How many of the sample's rows differ in these columns, or in them and the time. */
static size_t count_distinct(const struct profile *profile, column_set set, bool with_time)
{
    uint64_t *hashes = memory_new(profile->sampled, sizeof *hashes);
    for (size_t i = 0; i < profile->sampled; i++) {
        hashes[i] = with_time ? profile->sample[i].time : 0;
        for (size_t column = 0; column < PROFILE_KEY_COLUMNS; column++)
            if (set & only(column))
                hashes[i] = random_at(hashes[i], profile->sample[i].cells[column]);
    }
    qsort(hashes, profile->sampled, sizeof *hashes, compare_hashes);
    size_t count = 0;
    for (size_t i = 0; i < profile->sampled; i++)
        count += i == 0 || hashes[i] != hashes[i - 1];
    free(hashes);
    return count;
}

/* The rows that have the time and these columns in common with an earlier one. */
static size_t count_clashes(const struct profile *profile, column_set set)
{
    return profile->sampled - count_distinct(profile, set, true);
}

struct search {
    const struct profile *profile;
    size_t width;
    enum rank ranks[PROFILE_KEY_COLUMNS];
    size_t distinct[PROFILE_KEY_COLUMNS];
    size_t value_columns; /* Those that may hold readings. */
};

static enum rank rank_column(const struct column_profile *column, const struct meaning *meaning)
{
    bool text = column->words > column->numbers;
    if (meaning->value || (!text && column->fractions))
        return NO_KEY;
    if (meaning->sensor || (meaning->place && text))
        return NAMED;
    if (meaning->quantity && text)
        return QUANTITY;
    if (meaning->housekeeping || meaning->time || *meaning->kind)
        return NO_KEY;
    return text ? TEXT : WHOLE_NUMBERS;
}

static void rank_columns(struct search *search, const struct rows *rows, const struct joined *time)
{
    const struct profile *profile = search->profile;
    search->value_columns = rows->width - search->width;
    for (size_t i = 0; i < search->width; i++) {
        if (joined_has(time, i))
            continue;
        struct meaning meaning = vocabulary_read(rows->headings[i]);
        enum rank rank = rank_column(&profile->columns[i], &meaning);
        search->value_columns += rank <= WHOLE_NUMBERS && profile->columns[i].numbers &&
                                 !meaning.housekeeping && !meaning.time;
        if (rank != NO_KEY)
            search->distinct[i] = count_distinct(profile, only(i), false);
        /* A key comes up again and again, unlike the number of a row. */
        if (3 * search->distinct[i] <= 2 * profile->sampled)
            search->ranks[i] = rank;
    }
}

static void add_key(struct joined *joined, size_t column)
{
    if (joined->count < COUNT_OF(joined->columns))
        joined->columns[joined->count++] = (uint32_t)column;
}

/* Whether the rows go from one value of this column to another, and come back. */
static bool takes_turns(const struct search *search, size_t column)
{
    const struct profile *profile = search->profile;
    enum time_format format = profile_time_format(profile);
    return 2 * profile->columns[column].changes >= profile->rows ||
           (format != TIME_FORMATS &&
            profile->times[format].backward + 1 >= search->distinct[column]);
}

static bool is_key(const struct search *search, column_set chosen, bool first, size_t column)
{
    const struct profile *profile = search->profile;
    enum rank rank = search->ranks[column];
    column_set with = chosen | only(column);
    if (count_distinct(profile, with, false) == count_distinct(profile, chosen, false))
        return false;
    size_t before = count_clashes(profile, chosen), after = count_clashes(profile, with);
    bool many_clash = 10 * before > profile->sampled;
    /* Readings in whole numbers tell some rows apart by chance, but not all of them. */
    if (rank == WHOLE_NUMBERS)
        return many_clash && 100 * after <= profile->sampled && search->value_columns > 1 &&
               2 * search->distinct[column] * count_distinct(profile, chosen, true) <=
                   5 * profile->sampled;
    if (many_clash)
        return 4 * after <= 3 * before;
    if (!first)
        return rank == NAMED;
    return search->value_columns == 1 || takes_turns(search, column);
}

void keys_find(struct keys *keys, const struct profile *profile, const struct rows *rows,
               const struct joined *time)
{
    struct search search = {.profile = profile, .width = MIN_OF(rows->width, PROFILE_KEY_COLUMNS)};
    bool given = keys->sensor.count;
    rank_columns(&search, rows, time);
    /* Of "_field" and "_measurement", the one that tells more apart names the quantity. */
    for (size_t i = 0; i < search.width; i++) {
        if (search.ranks[i] == QUANTITY && !joined_has(&keys->sensor, i) &&
            (!keys->quantity.count ||
             search.distinct[i] > search.distinct[keys->quantity.columns[0]]))
            keys->quantity = (struct joined){.columns = {(uint32_t)i}, .count = 1};
    }
    for (enum rank rank = NAMED; !given && rank > NO_KEY; rank--) {
        for (size_t i = 0; i < search.width; i++) {
            /* A quantity that follows from the sensor must not hide the sensor's own column. */
            column_set chosen = set_of(&keys->sensor);
            if (rank != NAMED)
                chosen |= set_of(&keys->quantity);
            if (search.ranks[i] != rank)
                continue;
            /* Where each sensor has its own times, only the quantity tells its rows apart. */
            column_set with_quantity = chosen | set_of(&keys->quantity);
            bool first = !keys->sensor.count;
            if (is_key(&search, chosen, first, i) ||
                (first && with_quantity != chosen && is_key(&search, with_quantity, first, i)))
                add_key(&keys->sensor, i);
        }
    }
    if (keys->sensor.count || !keys->quantity.count)
        return;
    /* pandas calls the column of sensors "variable", and InfluxDB may have them as fields. */
    if (is_key(&search, 0, true, keys->quantity.columns[0]))
        keys->sensor = keys->quantity;
    keys->quantity.count = 0;
}

bool keys_settle(const struct keys *keys, const struct profile *profile, size_t column)
{
    column_set set = set_of(&keys->sensor) | set_of(&keys->quantity);
    return only(column) && count_distinct(profile, set | only(column), false) ==
                               count_distinct(profile, set, false);
}
