/* Reads a roster from the files that people have. Each takes an empty roster; errors name the file.
 */
#pragma once

#include "common/import/roster.h"

/* Sensors and links. */
bool edge_list_read(struct roster *roster, const char *path, struct error *error);
/* Sensors and links. `labelled` tells whether the file names its rows or columns. */
bool adjacency_read(struct roster *roster, const char *path, bool *labelled, struct error *error);
/* Sensors and links, and points if every node has them. */
bool graphml_read(struct roster *roster, const char *path, struct error *error);
/* Sensors and points, no links. */
bool positions_read(struct roster *roster, const char *path, bool *labelled, struct error *error);
