/*
 * What a daemon remembers of its scenario, to tell whom it may work with and which changes it can
 * take while it runs. Names, descriptions, recording and metrics may always change. With local
 * readings, so may addresses. Under a filter that relays, so may their sensors and links.
 */
#pragma once

#include "common/scenario/scenario.h"

/* Two daemons belong to one cluster if either of these is the same. */
struct cluster_id {
    uint8_t digest[DIGEST_BYTES];   /* Of the whole scenario. */
    uint8_t identity[DIGEST_BYTES]; /* Of all that cannot change while the cluster runs. */
};

struct outline {
    struct cluster_id id;
    uint8_t roster[DIGEST_BYTES]; /* Of the sensors, links and rounds, if those may change. */
    struct outline_part *parts;
    size_t count;
};

void outline_init(struct outline *outline, const struct scenario *scenario);
void outline_free(struct outline *outline);
/* Whether a running cluster can go from one to the other. If not, the error names the keys. */
bool outline_allows(const struct outline *running, const struct outline *next, struct error *error);
/* The same, for two scenarios that are both at hand. */
bool outline_allows_scenario(const struct scenario *running, const struct scenario *next,
                             struct error *error);
bool outline_same_roster(const struct outline *one, const struct outline *other);
