/* Names for a message: the first few in quotes, and a count of all. Starts zeroed. */
#pragma once

#include "common/base/buffer.h"

struct name_list {
    struct buffer text; /* "a", "b", ... */
    size_t count;
};

void name_list_add(struct name_list *list, const char *name);
void name_list_free(struct name_list *list);
