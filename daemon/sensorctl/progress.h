/* Progress on standard error: one line that is rewritten on a terminal, a few lines elsewhere. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    uint64_t steps; /* STEP_NEVER when there is no end. */
    int64_t next;
    bool on_screen;
};

/* Cheap enough for every step. */
void progress_show(struct progress *progress, uint64_t step);
/* Makes room for other output. */
void progress_clear(struct progress *progress);
