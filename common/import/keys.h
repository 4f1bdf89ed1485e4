/* Tells a long table from a wide one, and finds the columns that say whose a row is. */
#pragma once

#include "common/import/profile.h"

struct keys {
    struct joined sensor;   /* None in a wide table. */
    struct joined quantity; /* At most one. */
};

/* If keys->sensor has columns already, they stay, and only the quantity's is looked for. */
void keys_find(struct keys *keys, const struct profile *profile, const struct rows *rows,
               const struct joined *time);
/* Whether each sensor always has the same in this column, as with its latitude. */
bool keys_settle(const struct keys *keys, const struct profile *profile, size_t column);
