/* A folder with the key files of a whole cluster: making it, extending it and rotating its keys. */
#pragma once

#include "common/scenario/scenario.h"

/*
 * A rotation has three stages, and every daemon must have taken one before any gets the next. Two
 * daemons that are one stage apart still understand each other.
 */
enum key_change {
    KEYS_OFFER,  /* Adds a next key, which is accepted but not used. */
    KEYS_SWITCH, /* Uses it, and still accepts the last. */
    KEYS_RETIRE, /* Drops the last. */
    KEYS_EXTEND, /* Leaves the keys as they are. */
};

struct key_counts {
    size_t kept, made; /* Pairs of parties. */
};

/* Writes OWNER.key for every party, with mode 0600. Refuses a folder that is not empty. */
bool key_set_create(const struct scenario *scenario, const char *folder, struct error *error);
/*
 * Rewrites each party's file with the keys that the scenario needs: pairs that are new get a key,
 * and those that no longer talk lose theirs. Signing keys are made once a scenario needs them, and
 * are kept and rotated from then on. It may be repeated, also after it was cut short.
 */
bool key_set_change(const struct scenario *scenario, const char *folder, enum key_change change,
                    struct key_counts *counts, struct error *error);
