/*
 * All that one sensor needs from a scenario. Its size does not depend on the cluster's, so the
 * launcher can hand it to each of a thousand daemons without each reading the whole scenario.
 */
#pragma once

#include "common/fault/fault.h"
#include "common/wire/datagram.h"

struct brief_sensor {
    uint32_t id, index, outputs, port;
    char host[LIMIT_HOST + 1];
};

struct brief {
    struct brief_sensor self;
    uint32_t first_node;
    uint8_t digest[DIGEST_BYTES];
    struct model model;
    struct datagram_place place;
    uint32_t parts;
    struct network network; /* Its strings point into `texts`. */
    char texts[3][LIMIT_HOST + 1];

    uint32_t link_count;
    struct brief_sensor *links;
    double *initial_estimate, *C, *norm_C;
    struct fault_view faults;
};

/* `places` comes from datagram_plan(). A brief must not move. */
void brief_init(struct brief *brief, const struct scenario *scenario, uint32_t sensor,
                const struct datagram_place *places);
void brief_free(struct brief *brief);
/* As raw memory on a stream socket, for a process of the same build. */
bool brief_write(const struct brief *brief, int fd);
bool brief_read(struct brief *brief, int fd, struct error *error);
