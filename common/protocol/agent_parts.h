/* What the files of the agent call in each other. */
#pragma once

#include <assert.h>

#include "common/protocol/agent.h"

/* agent_sync.c: joining a run, and catching up with it. */
void agent_enter_run(struct agent *agent, const struct message *head, const struct design *design);
void agent_send_state(struct agent *agent, uint32_t link);
bool agent_receive_state(struct agent *agent, uint32_t link, const struct message *head,
                         struct cursor *body);
/* In every tick: enters the system clock's run, and starts afresh if any clock has gone back. */
void agent_follow_clock(struct agent *agent);
/* Between steps. */
void agent_sync(struct agent *agent);
/* Marks the estimate as possibly stale, and asks the neighbours for theirs. */
void agent_doubt(struct agent *agent);

/* agent_start.c: when a step begins, and with what. */
void agent_cue(struct agent *agent, uint64_t step, bool plant_silent);
/* The step to begin now, or 0. `readings` is NULL if they did not arrive. */
uint64_t agent_next_step(struct agent *agent, const double **readings);

/* agent_inputs.c: the plant's inputs. */
void agent_share_inputs(struct agent *agent, uint64_t step, const double *inputs);
bool agent_receive_inputs(struct agent *agent, uint32_t link, const struct message *head,
                          struct cursor *body);
/* u(step − 1), or NULL. `readings` is what agent_next_step() gave. */
const double *agent_inputs_for(struct agent *agent, uint64_t step, const double *readings);

/* agent_signing.c: signatures. Only the first and the last may be called in a cluster without. */
struct record_signer agent_record_signer(struct agent *agent);
void agent_sign_inputs(const struct agent *agent, uint64_t step, const double *inputs,
                       uint8_t signature[SIGNATURE_BYTES]);
bool agent_check_inputs(struct agent *agent, uint32_t link, uint64_t step, const double *inputs,
                        const uint8_t signature[SIGNATURE_BYTES]);
/* Once the filter has finished a step: completes the report's `forged`, and logs what is new. */
void agent_name_forgers(struct agent *agent);

/* agent_rounds.c: a step, from its first frame to its report. */
bool agent_receive_frame(struct agent *agent, uint32_t link, const struct message *head,
                         struct cursor *body);
void agent_begin_step(struct agent *agent, uint64_t step, const double *readings);
/* True if the step is over. */
bool agent_advance(struct agent *agent);
void agent_send_report(struct agent *agent);

/* After this many steps skipped, or spent with every link down, an estimate counts as stale. */
enum { STALE_STEPS = 5 };
/* Inputs from further ahead are dropped, so that a wrong step cannot push out the right ones. */
enum { INPUTS_AHEAD = 8 };

static inline void agent_change(struct agent *agent, enum agent_change change)
{
    agent->phase = agent_phase_after(agent->phase, change);
    assert(agent->phase != AGENT_IMPOSSIBLE);
}

/* Whether inputs come from its neighbours, rather than in the plant's datagrams. */
static inline bool agent_hears_inputs(const struct agent *agent)
{
    return agent->config->model.inputs && agent->config->network.readings == READINGS_LOCAL;
}

static inline bool agent_has_state(const struct agent *agent)
{
    return agent->phase != AGENT_OUTSIDE && agent->phase != AGENT_JOINING;
}

static inline bool agent_link_is_live(const struct agent *agent, uint32_t link)
{
    return agent->machine.peers[link].up && agent->links[link].run == agent->run &&
           agent->links[link].horizon != POSITION_NEVER;
}
