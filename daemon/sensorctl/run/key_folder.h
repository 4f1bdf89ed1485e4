/*
 * The keys of a launched cluster, in RUN_DIR/keys. Run folders get shared and these keys have no
 * further use, so a small process stands by to remove them, even if the launcher is killed.
 */
#pragma once

#include <sys/types.h>

#include "common/scenario/scenario.h"

struct key_folder {
    pid_t remover;
    int lifeline; /* The remover acts when this is closed. */
};

/* Call key_folder_remove() even after a failure. */
bool key_folder_make(struct key_folder *keys, const struct scenario *scenario,
                     const char *run_folder, struct error *error);
void key_folder_remove(struct key_folder *keys);
