#include "common/recording/binning.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"

/* Of a step. It keeps a time such as 0.3 from falling short of three steps of 0.1. */
#define SLACK 1e-3
/* A gap is taken for a wrong time if it is this long, and this many times the rest of the file. */
#define LONGEST_GAP 100000
#define GAP_PER_ROW 100

enum order {
    ROW_FOR_STEP, /* Each row is the next step, and keeps its own label. */
    IN_ORDER,
    OUT_OF_ORDER,
};

struct binning {
    struct export_reader *reader;
    const struct channels *channels;
    const struct replay *replay;
    const char *path;
    enum order order;
    struct sorter *sorter; /* If out of order. */
    uint64_t rows;         /* In the file, or a lower bound if it is in order. */

    struct export_row row; /* If in order: the row that readings are being taken from. */
    size_t taken;
    struct reading next; /* The earliest that no step has taken. */
    uint64_t last_line;  /* Of the one before it. */
    bool ended;

    double step; /* The number of the next one, counted from time 0; NaN before the first. */
    struct moment style; /* The zone of the labels. */
    char divider;
    double *newest; /* Per channel: the time of its last reading. */
    uint64_t readings, superseded, conflicts, conflict_line;
};

static double step_of(const struct binning *binning, double time)
{
    const struct replay *replay = binning->replay;
    return floor((time + binning->style.zone - replay->phase) / replay->step + SLACK);
}

/* Reads the times until it is clear how they are ordered. */
static bool find_order(struct binning *binning, struct error *error)
{
    const struct replay *replay = binning->replay;
    struct export_row row;
    enum read_result result = READ_OK;
    double previous = NAN;
    /* The likes of "2024 1 31 9" make poor labels. */
    if (replay_is_long(replay) || json_array_size(replay->time) > 2)
        binning->order = IN_ORDER;
    while (binning->order != OUT_OF_ORDER &&
           (result = export_next(binning->reader, true, &row, error)) == READ_OK) {
        double time = row.moment.seconds;
        if (binning->rows++ == 0) {
            binning->style = row.moment;
            bool spaced = strlen(row.label) > 10 && row.label[10] != 'T';
            binning->divider = spaced && !row.moment.zoned ? ' ' : 'T';
        } else if (time < previous) {
            binning->order = OUT_OF_ORDER;
        } else if (step_of(binning, time) != step_of(binning, previous) + 1) {
            binning->order = IN_ORDER;
        }
        previous = time;
    }
    return result != READ_ERROR && export_rewind(binning->reader, error);
}

/* In the file's order. A row without readings gives one without a channel, to keep its time. */
static enum read_result read_from_file(struct binning *binning, struct reading *reading,
                                       struct error *error)
{
    struct export_row *row = &binning->row;
    if (binning->taken >= row->count) {
        enum read_result result = export_next(binning->reader, false, row, error);
        if (result != READ_OK)
            return result;
        binning->taken = 0;
    }
    if (row->count)
        *reading = row->readings[binning->taken++];
    else
        *reading =
            (struct reading){row->moment.seconds, NAN, row->line, CHANNEL_NONE, row->moment.zone};
    return READ_OK;
}

static bool advance(struct binning *binning, struct error *error)
{
    enum read_result result = binning->sorter ? sorter_next(binning->sorter, &binning->next, error)
                                              : read_from_file(binning, &binning->next, error);
    binning->ended = result != READ_OK;
    return result != READ_ERROR;
}

static bool sort_readings(struct binning *binning, struct error *error)
{
    struct reading reading;
    enum read_result result;
    binning->sorter = sorter_new(SORTER_READINGS);
    binning->rows = 0;
    while ((result = read_from_file(binning, &reading, error)) == READ_OK) {
        binning->rows += binning->taken <= 1;
        if (!sorter_add(binning->sorter, reading, error))
            return error_wrap(error, "%s", binning->path);
    }
    return result == READ_END;
}

static bool start(struct binning *binning, struct error *error)
{
    if (binning->replay->step > 0 && !find_order(binning, error))
        return false;
    if (binning->order == ROW_FOR_STEP)
        return true;
    if ((binning->order == OUT_OF_ORDER && !sort_readings(binning, error)) ||
        !advance(binning, error))
        return false;
    binning->style.zone = binning->next.zone; /* The earliest, whatever the order of the rows. */
    binning->step = step_of(binning, binning->next.time);
    return true;
}

struct binning *binning_open(struct export_reader *reader, const struct channels *channels,
                             const char *path, struct error *error)
{
    struct binning *binning = memory_new(1, sizeof *binning);
    *binning = (struct binning){.reader = reader,
                                .channels = channels,
                                .replay = &channels->scenario->replay,
                                .path = path,
                                .newest = memory_new(channels->count, sizeof(double))};
    if (start(binning, error))
        return binning;
    binning_close(binning);
    return NULL;
}

static void take(struct binning *binning, const struct reading *reading, double *values)
{
    if (reading->channel == CHANNEL_NONE)
        return;
    double *value = &values[binning->channels->list[reading->channel].place];
    binning->readings++;
    if (!isnan(*value) && reading->time > binning->newest[reading->channel])
        binning->superseded++;
    else if (!isnan(*value) && *value != reading->value && binning->conflicts++ == 0)
        binning->conflict_line = reading->line;
    *value = reading->value;
    binning->newest[reading->channel] = reading->time;
}

static enum read_result take_row(struct binning *binning, double *values,
                                 char label[LIMIT_LABEL + 1], struct error *error)
{
    enum read_result result = export_next(binning->reader, false, &binning->row, error);
    if (result != READ_OK)
        return result;
    for (size_t i = 0; i < binning->row.count; i++)
        take(binning, &binning->row.readings[i], values);
    snprintf(label, LIMIT_LABEL + 1, "%s", binning->row.label);
    return READ_OK;
}

/* One clock that was reset to 1970 would otherwise make for millions of empty steps. */
static bool check_gap(const struct binning *binning, const char *label, struct error *error)
{
    double gap = step_of(binning, binning->next.time) - binning->step;
    bool countable = binning->step + 1 > binning->step;
    if (countable && gap <= fmax(LONGEST_GAP, GAP_PER_ROW * (double)binning->rows))
        return true;
    return error_set(
        error,
        "%s:%llu: this time comes %.3g steps after that of line %llu, %s; correct or remove the "
        "row whose time is wrong, or take a longer step (init --step, replay.step)",
        binning->path, (unsigned long long)binning->next.line, gap,
        (unsigned long long)binning->last_line, label);
}

enum read_result binning_next(struct binning *binning, double *values, char label[LIMIT_LABEL + 1],
                              struct error *error)
{
    const struct replay *replay = binning->replay;
    if (binning->order == ROW_FOR_STEP)
        return take_row(binning, values, label, error);
    if (binning->ended)
        return READ_END;
    struct moment moment = binning->style;
    moment.seconds = binning->step * replay->step + replay->phase - moment.zone;
    time_write(label, LIMIT_LABEL + 1, moment, replay->time_format, binning->divider);
    while (!binning->ended && step_of(binning, binning->next.time) <= binning->step) {
        take(binning, &binning->next, values);
        binning->last_line = binning->next.line;
        if (!advance(binning, error))
            return READ_ERROR;
    }
    if (!binning->ended && !check_gap(binning, label, error))
        return READ_ERROR;
    binning->step++;
    return READ_OK;
}

bool binning_conclude(const struct binning *binning, struct error *error)
{
    if (binning->conflicts)
        log_warning("%s:%llu: a sensor has a second, different reading for the same time (%llu "
                    "such in all); the later row counts",
                    binning->path, (unsigned long long)binning->conflict_line,
                    (unsigned long long)binning->conflicts);
    if (binning->superseded)
        log_note("%s: %llu of %llu readings are not used, as the same sensor has a newer one in "
                 "the same step; a shorter step keeps more",
                 binning->path, (unsigned long long)binning->superseded,
                 (unsigned long long)binning->readings);
    return export_conclude(binning->reader, error);
}

void binning_close(struct binning *binning)
{
    if (!binning)
        return;
    export_close(binning->reader);
    sorter_free(binning->sorter);
    free(binning->newest);
    free(binning);
}
