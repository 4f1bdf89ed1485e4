/* Takes a run's folder for coordd: a new one, or that of an unfinished run of the same scenario. */
#pragma once

#include "common/scenario/scenario.h"

struct claim {
    char *folder;
    uint64_t run;
    bool resumed;
    int lock;
};

/* `wanted` may be NULL for a new folder under runs/. Release the claim even after a failure. */
bool claim_take(struct claim *claim, const char *wanted, const struct scenario *scenario,
                struct error *error);
/* Writes cluster.json, by which other programs find this coordd. `metrics` may be NULL. */
bool claim_publish(const struct claim *claim, const char *coordinator, const char *metrics,
                   struct error *error);
void claim_release(struct claim *claim);
