/*
 * How many daemons may go rogue, whichever they are, while the honest ones stay connected among
 * themselves. A trusted sensor never does. A relay may.
 */
#pragma once

#include "common/core/model.h"

struct connectivity {
    uint32_t rogues;
    bool exact; /* Otherwise the graph was too large to search, and may take more. */
    bool *cut;  /* Per sensor: rogues + 1 whose loss splits the graph. NULL if none are known. */
    struct edge *links; /* With these as well, the graph takes at least one more. */
    uint32_t link_count;
};

struct connectivity connectivity_find(const struct model *model);
void connectivity_free(struct connectivity *connectivity);
