/* What must hold in the virtual world, whatever befalls the cluster. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/filter/kernel.h"
#include "common/paper/node.h"
#include "test/virtual/world.h"

/* A recovery counts once it has lasted this many steps. */
enum { SOUND_STEPS = 3 };

void violate(struct world *world, const char *format, ...)
{
    if (world->violated)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(world->violation.text, sizeof world->violation.text, format, arguments);
    va_end(arguments);
    error_prefix(&world->violation, "step %lu, %ld us", (unsigned long)world->step,
                 (long)world->now);
    world->violated = true;
}

static void check_accusations(struct world *world, const struct node *node)
{
    for (uint32_t i = 0; i < node->now.notes.count; i++) {
        uint32_t accused = world->whole.scenario.model.owner[node->now.notes.items[i].node];
        if (world->attacked >> accused & 1)
            continue;
        world->false_accusations++;
        violate(world, "honest sensor %u is in a detected set", accused);
    }
}

/* In lock-step coordd waits five time-outs for a sensor, and mishaps in a row can take that long.
 */
static bool may_give_up(const struct world *world, const struct machine *machine)
{
    return strstr(machine->error.text, "every sensor is lost") &&
           world->troubled_for >= 4 * machine->timing.timeout;
}

void invariants_after_event(struct host *host)
{
    struct world *world = host->world;
    const struct machine *machine = host->machine;
    if (world_is_rogue(world, host->index))
        return;
    bool failed = machine->finished && machine->status != EXIT_DONE;
    if (failed && may_give_up(world, machine))
        world->gave_up = true;
    else if (failed)
        violate(world, "host %u failed: %s", host->index, machine->error.text);
    if (host->index == world->coordd && machine->rejected && !world->rogues)
        violate(world, "coordd found a message malformed");
    if (host->index >= world->sensors || !filter_table[world->algorithm]->excludes)
        return;
    const struct estimator *estimator = &((const struct agent *)machine)->estimator;
    for (uint32_t k = 0; k < estimator->setup.outputs; k++)
        check_accusations(world, paper_node(estimator, k));
}

void invariants_on_event(void *context, const struct event *event)
{
    struct host *host = context;
    struct world *world = host->world;
    log_note("%ld us: %s", (long)world->now, event->text);
    if (world_is_rogue(world, host->index))
        return;
    if (!strcmp(event->kind, "malformed") && !world->rogues)
        violate(world, "host %u: %s", host->index, event->text);
    if (!strcmp(event->kind, "bad_signature") &&
        !world_is_rogue(world, (uint32_t)strtoul(event->text + strlen("sensor-"), NULL, 10)))
        violate(world, "host %u says of an honest one: %s", host->index, event->text);
    world->held_inputs += !strcmp(event->kind, "inputs_lost");
    if (!strcmp(event->kind, "clock_restart"))
        host->last_report = 0;
    /* On a beat, the virtual device goes by the sensor's own count of steps. */
    if (!strcmp(event->kind, "clock_restart") && !world->has[FEATURE_SYSTEM_CLOCK]) {
        host->last_reading = 0;
        ((struct agent *)host->machine)->reading.state = READING_NONE;
    }
    if (!strcmp(event->kind, "frames_late")) {
        const char *number = strstr(event->text, "period_ms of ") + strlen("period_ms of ");
        world->advised_period_ms = fmax(world->advised_period_ms, strtod(number, NULL));
        host->advice_count++;
    }
    for (uint32_t slot = 0; !strcmp(event->kind, "clock_off") && slot < host->machine->peer_count;
         slot++) {
        const struct peer *peer = &host->machine->peers[slot];
        if (!peer->clock_error ||
            (peer->party < MOST_SENSORS && world_is_rogue(world, peer->party)))
            continue;
        uint32_t other = peer->party == PARTY_COORDINATOR ? world->coordd : peer->party;
        world->clocks_named++;
        if (!host->utc_was_wrong && !world->hosts[other].utc_was_wrong)
            violate(world, "host %u finds fault with the sound clock of host %u", host->index,
                    other);
    }
}

static void check_convictions(struct host *host, const struct report *report, const double *state)
{
    struct world *world = host->world;
    for (uint32_t j = 0; j < world->whole.scenario.model.dimension; j++) {
        double error = fabs(report->estimates[j] - state[j]);
        world->state_bounds_checked += !isnan(report->bounds[j]);
        if (error > report->bounds[j])
            violate(world, "sensor %u is %g off in x%u, with a bound of %g", host->index, error,
                    j + 1, report->bounds[j]);
    }
    uint32_t accused = report->convicted ? 1U << host->index : 0;
    for (uint32_t i = 0; i < report->conviction_count; i++)
        accused |= 1U << report->convictions[i];
    world->convictions += report->conviction_count;
    if (accused & ~world->attacked) {
        world->false_accusations++;
        violate(world, "sensor %u convicts an honest one of the set %#x", host->index, accused);
    }
    if (report->standing == STANDING_CANNOT_TELL && !world->attacked)
        violate(world, "sensor %u finds honest sensors at odds", host->index);
    if (report->standing == STANDING_REFUTED) {
        world->refutations++;
        violate(world, "sensor %u finds the assumptions false", host->index);
    }
}

static uint64_t hash_numbers(uint64_t hash, const double *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t bits = 0;
        if (!isnan(numbers[i]))
            memcpy(&bits, &numbers[i], sizeof bits);
        hash = random_at(hash + isnan(numbers[i]), bits);
    }
    return hash;
}

static size_t count_entries(const struct world *world, uint32_t sensor)
{
    const struct model *model = &world->whole.scenario.model;
    return (size_t)filter_estimates(model, model->sensors[sensor].outputs) * model->dimension;
}

/* Of every entry of its estimates and bounds, and of its verdicts. */
static uint64_t hash_report(const struct world *world, uint32_t sensor, const struct report *report)
{
    uint64_t hash = hash_numbers(report->step, report->estimates, count_entries(world, sensor));
    hash = hash_numbers(hash, (double[]){report->bound, report->threshold}, 2);
    hash = random_at(hash, report->flagged + 2U * report->degraded + 4U * report->convicted +
                               8U * report->standing + 32U * report->detected);
    if (report->bounds)
        hash = hash_numbers(hash, report->bounds, world->whole.scenario.model.dimension);
    for (uint32_t i = 0; i < report->conviction_count; i++)
        hash = random_at(hash, report->convictions[i]);
    return hash;
}

void invariants_on_report(void *context, const struct report *report)
{
    struct host *host = context;
    struct world *world = host->world;
    const struct model *model = &world->whole.scenario.model;
    if (world_is_rogue(world, host->index))
        return;
    /* A clock that is behind can be before the world began. */
    if (report->step <= world->first_step && host->utc_was_wrong)
        return;
    uint64_t step = report->step - world->first_step;
    bool system_clock = world->has[FEATURE_SYSTEM_CLOCK];
    if (step <= host->last_report || step > world->steps + (system_clock ? SPARE_STEPS : 0)) {
        violate(world, "sensor %u reports step %lu out of order", host->index, (unsigned long)step);
        return;
    }
    if (world->hooks.spoil_report)
        world->hooks.spoil_report(world, (struct report *)report);
    host->last_report = step;
    host->times_made[step]++;
    host->report_hashes[step] = hash_report(world, host->index, report);
    if (!system_clock)
        world->step = MAX_OF(world->step, step);
    world->hash = random_at(world->hash, (uint64_t)world->now + host->report_hashes[step]);
    for (size_t i = 0; i < count_entries(world, host->index); i++)
        if (!isfinite(report->estimates[i]))
            violate(world, "an estimate of sensor %u is no number", host->index);
    const double *state = truth_at(world, step)->state;
    double error;
    kernel_distance(model->dimension, report->estimates, state, &error);
    world->bounds_checked += !isnan(report->bound);
    world->degraded_reports += report->degraded;
    if (error > report->bound)
        violate(world, "sensor %u is %g off at step %lu, with a bound of %g", host->index, error,
                (unsigned long)step, report->bound);
    if (filter_of(model)->convicts)
        check_convictions(host, report, state);
}

static void compare_with_simulator(struct world *world, const struct step_outcome *outcome)
{
    for (uint32_t i = 0; i < world->sensors; i++) {
        const struct report *got = outcome->reports[i],
                            *expected = world->reference.outcome.reports[i];
        if (world_is_rogue(world, i))
            continue;
        if (!got || hash_report(world, i, got) != hash_report(world, i, expected))
            violate(world, "sensor %u differs from the simulator", i);
    }
}

static void compare_with_sensors(struct world *world, const struct step_outcome *outcome)
{
    const struct model *model = &world->hosts[world->coordd].edition->scenario.model;
    uint64_t step = MIN_OF(outcome->step - world->first_step, MOST_STEPS + SPARE_STEPS);
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct host *host = &world->hosts[model->sensors[i].id];
        const struct report *report = outcome->reports[i];
        if (report && host->times_made[step] <= 1 && !world_is_rogue(world, host->index) &&
            hash_report(world, host->index, report) != host->report_hashes[step])
            violate(world, "what is recorded of sensor %u is not what it reported", host->index);
    }
}

static bool convicts(const struct report *report, uint32_t id)
{
    bool found = false;
    for (uint32_t i = 0; i < report->conviction_count; i++)
        found |= report->convictions[i] == id;
    return found;
}

/* The paper's proof pauses whenever a reading is missing, as a slow sensor's often is. */
static bool expects_bounds(const struct world *world)
{
    if (world->has[FEATURE_RATES] && filter_table[world->algorithm]->paper_analysis)
        return false;
    return world->last->design.certified && !world->has[FEATURE_FEW_ROUNDS];
}

/* NULL if this sensor's report shows no trace of the trouble. */
static const char *find_trace(const struct world *world, const struct report *report)
{
    if (!report || (report->degraded && !world->rogues))
        return "a sensor is still missing or degraded";
    if (!expects_bounds(world))
        return NULL;
    /* Small lies can split the sensors into two groups, of which either may be the honest one. */
    if (isnan(report->bound) && report->standing != STANDING_CANNOT_TELL)
        return "a bound has not come back";
    if (filter_table[world->algorithm]->convicts && world->has[FEATURE_LATE_ATTACK] &&
        !convicts(report, world->first_attacker))
        return "a sensor has not convicted the late attacker";
    return NULL;
}

static bool is_same(double a, double b)
{
    return a == b || (isnan(a) && isnan(b));
}

/* NULL if the cluster has wholly recovered in this step. */
static const char *find_lack(struct world *world, const struct step_outcome *outcome)
{
    if (world->hosts[world->coordd].edition != world->last)
        return "coordd has not reloaded";
    if (!outcome->truth && !world->has[FEATURE_LOCAL_READINGS])
        return "the plant is still silent";
    bool flagged = false, adaptive = world->algorithm == filter_find("adaptive");
    const struct report *first = NULL;
    for (uint32_t i = 0; i < world->last->scenario.model.sensor_count; i++) {
        const struct report *report = outcome->reports[i];
        if (world_is_rogue(world, world->last->scenario.model.sensors[i].id))
            continue;
        const char *trace = find_trace(world, report);
        if (trace)
            return trace;
        flagged |= report->flagged;
        /* A trusted sensor is never flagged, so it has no threshold. */
        if (!adaptive || world->last->scenario.model.sensors[i].trusted)
            continue;
        first = first ? first : report;
        if (!is_same(report->threshold, first->threshold))
            return "the adaptive sensors disagree on their level";
        world->compared_levels += !isnan(report->threshold);
    }
    if (world->has[FEATURE_LATE_ATTACK] && expects_bounds(world) &&
        filter_table[world->algorithm]->excludes && !flagged)
        return "detection has not come back";
    return NULL;
}

bool invariants_on_record(void *context, const struct step_outcome *outcome, struct error *error)
{
    (void)error;
    struct world *world = context;
    uint64_t step = outcome->step - world->first_step;
    if (step <= world->recorded)
        violate(world, "step %lu is recorded twice", (unsigned long)step);
    world->recorded = step;
    world->troubled_for = 0;
    /* Rogues alone can take a lock-step run onward, and mishaps must still end at their steps. */
    if (world->has[FEATURE_LOCK_STEP] && world->rogues)
        world->step = MAX_OF(world->step, step);
    if (world->hooks.spoil_record && outcome->reports[0])
        world->hooks.spoil_record(world, (struct report *)outcome->reports[0]);
    if (world->has[FEATURE_EXACT])
        compare_with_simulator(world, outcome);
    compare_with_sensors(world, outcome);
    if (step <= world->calm_step || world->step < world->calm_step)
        return true;
    const char *lack = find_lack(world, outcome);
    world->sound_steps = lack ? 0 : world->sound_steps + 1;
    if (lack && step == world->steps)
        violate(world, "in the last step %s", lack);
    return true;
}

bool invariants_are_settled(const struct world *world)
{
    return world->gave_up || (!world->has[FEATURE_LONG] && world->sound_steps >= SOUND_STEPS);
}

void invariants_finish(struct world *world)
{
    bool complete = world->recorded == world->steps ||
                    (world->has[FEATURE_SYSTEM_CLOCK] && world->recorded > world->steps);
    if (!complete && !invariants_are_settled(world))
        violate(world, "the recording ends at step %lu", (unsigned long)world->recorded);
}
