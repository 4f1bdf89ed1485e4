#include "common/protocol/life_cycle.h"

#include <stdbool.h>

enum agent_phase agent_phase_after(enum agent_phase phase, enum agent_change change)
{
    bool between_steps = phase == AGENT_IDLE || phase == AGENT_REPORTED;
    if (change == CHANGE_ENTER_RUN)
        return AGENT_JOINING;
    if (change == CHANGE_SET_STATE && (between_steps || phase == AGENT_JOINING))
        return AGENT_IDLE;
    if (change == CHANGE_BEGIN_STEP && between_steps)
        return AGENT_STEPPING;
    if (change == CHANGE_FINISH_STEP && phase == AGENT_STEPPING)
        return AGENT_REPORTED;
    return AGENT_IMPOSSIBLE;
}
