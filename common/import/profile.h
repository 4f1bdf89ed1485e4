/* A first pass over a recording: what its columns hold, and how its times are written. */
#pragma once

#include "common/recording/rows.h"
#include "common/text/times.h"

enum { PROFILE_KEY_COLUMNS = 64 }; /* Only so many columns can say whose a row is. */

/* One cell that shows something, for a message. The line is 0 if there is none. */
struct example {
    unsigned long line;
    char text[48];
};

struct column_profile {
    uint64_t numbers, words; /* Marks for a missing reading are neither. */
    uint64_t fractions;
    uint64_t hundreds; /* Whole numbers from 100 to 999, beside which "1.012" may be 1012. */
    uint64_t changes;  /* Rows that differ from the row before. */
    /* Numbers that need one decimal mark, and those such as 1.250 and 1,250 that fit both. */
    struct example point, comma, point_or_group, comma_or_group;
};

/* The rows' times as one format reads them. */
struct time_profile {
    uint64_t read, backward, repeats;
    double earliest, latest, last;
    double least_gap, greatest_gap;
};

/* A row of the sample, as hashes. Rows with the same time are in the sample together. */
struct sampled_row {
    uint32_t time;
    uint32_t cells[PROFILE_KEY_COLUMNS];
};

struct profile {
    uint64_t rows;
    struct column_profile *columns;
    struct time_profile times[TIME_FORMATS];
    struct sampled_row *sample;
    size_t sampled;
};

/* Reads the rows to their end, and starts them again. Release the profile also after a failure. */
bool profile_gather(struct profile *profile, struct rows *rows, const struct joined *time,
                    struct error *error);
/* The format that the times are in; TIME_FORMATS if they are only labels. */
enum time_format profile_time_format(const struct profile *profile);
/* Whether another order of day and month fits the dates as well as `format` does. */
bool profile_dates_are_ambiguous(const struct profile *profile, enum time_format format);
/* Finds the decimal mark of the columns that are `used`. */
bool profile_decimal(const struct profile *profile, const struct rows *rows, const bool *used,
                     char *decimal, struct error *error);
void profile_free(struct profile *profile);
void example_keep(struct example *example, unsigned long line, const char *text);
