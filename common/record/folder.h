/* A run's folder. */
#pragma once

#include "common/scenario/scenario.h"

/*
 * Takes `wanted`, or a new folder under runs/ if that is NULL, and writes scenario.json into it.
 * Refuses one that is not empty. Returns the path, to be freed, or NULL.
 */
char *folder_create(const char *wanted, const struct scenario *scenario, struct error *error);
bool folder_write_json(const char *folder, const char *name, const json_t *document,
                       struct error *error);
/* NULL if the file is absent or broken. */
json_t *folder_read_json(const char *folder, const char *name);
bool folder_holds(const char *folder, const char *name);
/* Whether its summary says that the run reached its last step. */
bool folder_is_complete(const char *folder);
/* Held by whoever records there, until the descriptor is closed. -1 if somebody else has it. */
int folder_lock(const char *folder);
