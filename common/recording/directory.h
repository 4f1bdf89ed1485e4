/* Looks up the sensor that a row of a long table names. */
#pragma once

#include "common/recording/channels.h"

struct directory;

/* NULL if the scenario's sensors do not fit the quantities of its "replay" section. */
struct directory *directory_new(const struct channels *channels, struct error *error);
/* The sensor's channel for each quantity, or CHANNEL_NONE. NULL if there is no such sensor. */
const uint32_t *directory_find(struct directory *directory, const char *name);
/* Warns of the names that were not found, and fails if none was. */
bool directory_conclude(const struct directory *directory, const char *path, struct error *error);
/* Does nothing to NULL. */
void directory_free(struct directory *directory);
