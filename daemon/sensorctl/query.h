/* Asks a running coordd something, with the operator's key. */
#pragma once

#include "common/io/cluster_options.h"
#include "common/wire/message.h"

struct query {
    struct message request;
    int64_t interval; /* Microseconds until it asks again; 0 to ask once. */
    /* Gets each reply that is not a refusal, and returns an exit status. */
    int (*show)(const struct query *query, const char *text, size_t length);
    bool json;
};

/* Returns the exit status. */
int query_run(const struct cluster_options *cluster, const struct query *query);
