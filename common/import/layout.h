/* Decides what each column of a recording is for, from its headings and a first pass over it. */
#pragma once

#include "common/import/survey.h"

/* Release with layout_free(), also after a failure. */
struct layout {
    struct rows rows;
    struct profile profile;
    struct series_layout reading;
    bool *has_values;      /* Per column. */
    const char **left_out; /* Per column: why it has no part, or NULL. */
    json_t *missing;       /* The user's marks, and then the sentinels. */
};

/* Leaves the rows at the header. `columns` is the list of --columns. */
bool layout_find(struct layout *layout, const char *path, const struct survey_options *options,
                 struct patterns *columns, struct error *error);
void layout_free(struct layout *layout);

static inline bool layout_is_long(const struct layout *layout)
{
    return layout->reading.keys.sensor.count > 0;
}
