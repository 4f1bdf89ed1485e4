/*
 * Decides what the scenario's faults do to one frame or one reading. A decision is a pure function
 * of the seed and of which message it is, so both ends of a link, and the simulator, agree on it.
 */
#pragma once

#include "common/scenario/scenario.h"

/* The faults that touch one sensor. Holds no pointer into the scenario. */
struct fault_view {
    uint64_t seed;
    uint32_t rule_count, links;
    struct fault_rule *rules;
    uint8_t *reach; /* rule_count × (links + 1); a rule's last entry is the sensor itself. */
};

enum { REACH_IN = 1, REACH_OUT = 2 };

struct fate {
    bool lost, duplicated, corrupted;
    uint64_t delay_us;
};

void fault_view_init(struct fault_view *view, const struct scenario *scenario, uint32_t sensor);
void fault_view_free(struct fault_view *view);

/* `way` is REACH_IN or REACH_OUT; the ends are sensor indices. */
struct fate fault_frame(const struct fault_view *view, uint32_t link, int way, uint32_t sender,
                        uint32_t receiver, uint64_t step, uint32_t round);
struct fate fault_reading(const struct fault_view *view, uint32_t sensor, uint64_t step);

enum process_state { PROCESS_RUNNING, PROCESS_FROZEN, PROCESS_CRASHED };

enum process_state fault_process_state(const struct scenario *scenario, uint32_t sensor,
                                       uint64_t step);
/* Whether a crash or a freeze starts at `step` or ended just before it. */
bool fault_processes_change(const struct scenario *scenario, uint64_t step);
