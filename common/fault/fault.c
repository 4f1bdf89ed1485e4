#include "common/fault/fault.h"

#include "common/base/memory.h"
#include "common/core/random.h"

static bool mark_reach(const struct scenario *scenario, const struct fault *fault, uint32_t sensor,
                       uint8_t *reach)
{
    const struct graph *links = &scenario->model.links;
    uint32_t degree = graph_degree(links, sensor);
    bool touched = !fault->arcs && sensor_set_has(&fault->sensors, sensor);
    reach[degree] = touched ? REACH_IN : 0;
    for (uint32_t link = 0; fault->arcs && link < degree; link++) {
        long back = graph_find(links, graph_neighbours(links, sensor)[link], sensor);
        reach[link] = (fault->arcs[back] ? REACH_IN : 0) |
                      (fault->arcs[links->start[sensor] + link] ? REACH_OUT : 0);
        touched |= reach[link];
    }
    return touched;
}

void fault_view_init(struct fault_view *view, const struct scenario *scenario, uint32_t sensor)
{
    uint32_t links = graph_degree(&scenario->model.links, sensor);
    *view = (struct fault_view){
        .seed = scenario->plant.seed,
        .links = links,
        .rules = memory_new(scenario->fault_count, sizeof *view->rules),
        .reach = memory_new(scenario->fault_count, (size_t)links + 1),
    };
    for (uint32_t i = 0; i < scenario->fault_count; i++) {
        uint8_t *reach = view->reach + (size_t)view->rule_count * (links + 1);
        if (mark_reach(scenario, &scenario->faults[i], sensor, reach))
            view->rules[view->rule_count++] = scenario->faults[i].rule;
    }
}

void fault_view_free(struct fault_view *view)
{
    free(view->rules);
    free(view->reach);
}

static bool covers(const struct fault_rule *rule, uint64_t step)
{
    return rule->from <= step && step <= rule->to;
}

static struct fate decide(const struct fault_view *view, uint32_t place, int way, uint64_t step,
                          uint64_t message)
{
    struct fate fate = {0};
    for (uint32_t i = 0; i < view->rule_count; i++) {
        const struct fault_rule *rule = &view->rules[i];
        if (!covers(rule, step) || !(view->reach[(size_t)i * (view->links + 1) + place] & way))
            continue;
        uint64_t key = random_at(random_at(view->seed, RANDOM_FAULT), rule->index);
        key = random_at(random_at(key, step), message);
        if (random_unit(key) >= rule->probability)
            continue;
        fate.lost |= rule->kind == FAULT_DROP || rule->kind == FAULT_LINK_DOWN ||
                     rule->kind == FAULT_PARTITION || rule->kind == FAULT_LOST_READING;
        fate.duplicated |= rule->kind == FAULT_DUPLICATE;
        fate.corrupted |= rule->kind == FAULT_CORRUPT;
        fate.delay_us +=
            (uint64_t)(1000 * (rule->delay_ms + rule->jitter_ms * random_unit(random_at(key, 0))));
    }
    return fate;
}

struct fate fault_frame(const struct fault_view *view, uint32_t link, int way, uint32_t sender,
                        uint32_t receiver, uint64_t step, uint32_t round)
{
    return decide(view, link, way, step, (uint64_t)sender << 40 | (uint64_t)receiver << 20 | round);
}

struct fate fault_reading(const struct fault_view *view, uint32_t sensor, uint64_t step)
{
    return decide(view, view->links, REACH_IN, step, sensor);
}

enum process_state fault_process_state(const struct scenario *scenario, uint32_t sensor,
                                       uint64_t step)
{
    enum process_state state = PROCESS_RUNNING;
    for (uint32_t i = 0; i < scenario->fault_count; i++) {
        const struct fault *fault = &scenario->faults[i];
        if (fault->rule.kind < FAULT_CRASH || !covers(&fault->rule, step) ||
            !sensor_set_has(&fault->sensors, sensor))
            continue;
        if (fault->rule.kind == FAULT_CRASH)
            return PROCESS_CRASHED;
        state = PROCESS_FROZEN;
    }
    return state;
}

bool fault_processes_change(const struct scenario *scenario, uint64_t step)
{
    for (uint32_t i = 0; i < scenario->fault_count; i++) {
        const struct fault_rule *rule = &scenario->faults[i].rule;
        if (rule->kind >= FAULT_CRASH && (rule->from == step || rule->to == step - 1))
            return true;
    }
    return false;
}
