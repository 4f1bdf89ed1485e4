#include "common/plant/attacker.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/core/random.h"

#define MOST_REMEMBERED (1 << 27)

struct campaign {
    uint32_t *order; /* The attack's sensors; the victims come first. */
    double *memory;  /* Per node: the stuck value, or the last `delay` + 1 readings. */
};

static size_t memory_size(const struct scenario *scenario, const struct attack *attack)
{
    bool remembers = attack->kind == ATTACK_REPLAY || attack->kind == ATTACK_STUCK;
    return remembers ? ((size_t)attack->delay + 1) * scenario->model.nodes : 0;
}

bool attacker_check(const struct scenario *scenario, struct error *error)
{
    size_t total = 0;
    for (uint32_t i = 0; i < scenario->attack_count; i++)
        if ((total += memory_size(scenario, &scenario->attacks[i])) > MOST_REMEMBERED)
            return error_set(error,
                             "%s: attacks[%u].delay: needs %zu readings kept, but the limit is %d",
                             scenario->path, i, total, MOST_REMEMBERED);
    return true;
}

bool attacker_needs_spy(const struct scenario *scenario)
{
    for (uint32_t i = 0; i < scenario->attack_count; i++)
        if (scenario->attacks[i].kind == ATTACK_STEALTHY)
            return true;
    return false;
}

void attacker_init(struct attacker *attacker, const struct scenario *scenario)
{
    *attacker = (struct attacker){
        .scenario = scenario,
        .campaigns = memory_new(scenario->attack_count, sizeof(struct campaign)),
        .attacked = memory_new(scenario->model.sensor_count, sizeof(bool)),
        .ever_attacked = memory_new(scenario->model.sensor_count, sizeof(bool)),
    };
    for (uint32_t i = 0; i < scenario->attack_count; i++) {
        const struct attack *attack = &scenario->attacks[i];
        attacker->campaigns[i] = (struct campaign){
            memory_copy(attack->sensors.members, attack->sensors.count, sizeof(uint32_t)),
            memory_new(memory_size(scenario, attack), sizeof(double))};
    }
}

void attacker_free(struct attacker *attacker)
{
    for (uint32_t i = 0; i < attacker->scenario->attack_count; i++) {
        free(attacker->campaigns[i].order);
        free(attacker->campaigns[i].memory);
    }
    free(attacker->campaigns);
    free(attacker->attacked);
    free(attacker->ever_attacked);
}

void attacker_reset(struct attacker *attacker, uint64_t seed)
{
    attacker->seed = seed;
    attacker->ever_count = 0;
    memset(attacker->ever_attacked, 0, attacker->scenario->model.sensor_count);
}

static uint64_t key_of(const struct attacker *attacker, enum random_stream stream, uint32_t attack,
                       uint64_t step)
{
    return random_at(random_at(random_at(attacker->seed, stream), attack), step);
}

static void pick_victims(struct attacker *attacker, uint32_t index, uint64_t step)
{
    const struct attack *attack = &attacker->scenario->attacks[index];
    struct campaign *campaign = &attacker->campaigns[index];
    struct random random = {key_of(attacker, RANDOM_ATTACK_SET, index, step), 0};
    memcpy(campaign->order, attack->sensors.members, attack->sensors.count * sizeof(uint32_t));
    for (uint32_t i = 0; i < attack->count; i++) {
        uint32_t pick = i + (uint32_t)(random_next(&random) % (attack->sensors.count - i));
        uint32_t victim = campaign->order[pick];
        campaign->order[pick] = campaign->order[i];
        campaign->order[i] = victim;
    }
    for (uint32_t node = 0; attack->kind == ATTACK_STUCK && node < attacker->scenario->model.nodes;
         node++)
        campaign->memory[node] = attack->value;
}

static double *remembered(const struct attacker *attacker, uint32_t index, uint64_t step)
{
    uint64_t slots = (uint64_t)attacker->scenario->attacks[index].delay + 1;
    return attacker->campaigns[index].memory + step % slots * attacker->scenario->model.nodes;
}

static double forge(struct attacker *attacker, uint32_t index, uint64_t step, uint32_t node,
                    double reading)
{
    const struct attack *attack = &attacker->scenario->attacks[index];
    double *memory = attacker->campaigns[index].memory;
    switch ((enum attack_kind)attack->kind) {
    case ATTACK_SCALE:
        return attack->value * reading;
    case ATTACK_BIAS:
        return reading + attack->value;
    case ATTACK_RAMP:
        return reading + attack->value * (double)(step - attack->from + 1);
    case ATTACK_STUCK:
        return memory[node] = isnan(memory[node]) ? reading : memory[node];
    case ATTACK_RANDOM:
        return reading +
               attack->value *
                   random_between(
                       random_at(key_of(attacker, RANDOM_ATTACK_VALUE, index, step), node), -1, 1);
    case ATTACK_REPLAY:
        return remembered(attacker, index, step > attack->delay ? step - attack->delay : 1)[node];
    case ATTACK_ROGUE:
        return reading;
    case ATTACK_STEALTHY:
        break;
    }
    return attacker->spy.forge(attacker->spy.context, node, attack->value < 0 ? -1 : 1);
}

void attacker_step(struct attacker *attacker, uint64_t step, double *readings, size_t stride)
{
    const struct scenario *scenario = attacker->scenario;
    memset(attacker->attacked, 0, scenario->model.sensor_count);
    attacker->count = 0;
    for (uint32_t index = 0; index < scenario->attack_count; index++) {
        const struct attack *attack = &scenario->attacks[index];
        if (attack->kind == ATTACK_REPLAY)
            for (uint32_t node = 0; node < scenario->model.nodes; node++)
                remembered(attacker, index, step)[node] = readings[node * stride];
        if (step < attack->from || step > attack->to)
            continue;
        if (step == attack->from || (attack->every && (step - attack->from) % attack->every == 0))
            pick_victims(attacker, index, step);
        for (uint32_t i = 0; i < (attack->count ? attack->count : attack->sensors.count); i++) {
            uint32_t victim = attacker->campaigns[index].order[i];
            attacker->count += !attacker->attacked[victim];
            attacker->ever_count += !attacker->ever_attacked[victim];
            attacker->attacked[victim] = attacker->ever_attacked[victim] = true;
            const struct sensor *sensor = &scenario->model.sensors[victim];
            for (uint32_t node = sensor->first_node; node < sensor->first_node + sensor->outputs;
                 node++)
                if (!isnan(readings[node * stride]))
                    readings[node * stride] =
                        forge(attacker, index, step, node, readings[node * stride]);
        }
    }
}
