/* An option's list of names, separated by commas, in which * and ? are wild cards. */
#pragma once

#include <jansson.h>

#include "common/base/error.h"

/* Starts zeroed but for `option` and `list`. A NULL list matches nothing. */
struct patterns {
    const char *option; /* For messages: "--columns". */
    const char *list;
    json_t *matched; /* The entries that have matched a name. */
};

bool patterns_match(struct patterns *patterns, const char *name);
/* Fails if an entry has matched nothing, which is most likely a typing error. */
bool patterns_check(const struct patterns *patterns, struct error *error);
void patterns_free(struct patterns *patterns);
