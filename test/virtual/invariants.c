/* What must hold in the virtual world, whatever befalls the cluster. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/filter/kernel.h"
#include "common/paper/node.h"
#include "test/virtual/world.h"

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

void invariants_start(struct world *world)
{
    const struct model *model = &world->scenario.model;
    struct error never;
    world->truth = memory_new(STEPS + SPARE_STEPS + 1, sizeof *world->truth);
    simulation_init(&world->reference, &world->scenario, &world->design, NULL);
    for (int step = 1; step <= STEPS + (world->system_clock ? SPARE_STEPS : 0); step++) {
        simulation_step(&world->reference, &never);
        const struct truth *truth = &world->reference.source.truth;
        memcpy(world->truth[step].state, truth->state, model->dimension * sizeof(double));
        memcpy(world->truth[step].readings, truth->readings, model->nodes * sizeof(double));
    }
    simulation_reset(&world->reference, world->seed);
}

static void check_accusations(struct world *world, const struct node *node)
{
    for (uint32_t i = 0; i < node->now.notes.count; i++) {
        uint32_t accused = world->scenario.model.owner[node->now.notes.items[i].node];
        if (world->attacked >> accused & 1)
            continue;
        world->false_accusations++;
        violate(world, "honest sensor %u is in a detected set", accused);
    }
}

void invariants_after_event(struct host *host)
{
    struct world *world = host->world;
    const struct machine *machine = host->machine;
    if (machine->finished && machine->status != EXIT_DONE)
        violate(world, "host %u failed: %s", host->index, machine->error.text);
    if (host->index == world->coordd && machine->rejected)
        violate(world, "coordd found a message malformed");
    if (host->index >= world->sensors ||
        world->scenario.model.algorithm != filter_find("detection"))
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
    if (!strcmp(event->kind, "clock_restart"))
        host->last_report = 0;
    if (!strcmp(event->kind, "frames_late")) {
        const char *number = strstr(event->text, "period_ms of ") + strlen("period_ms of ");
        world->advised_period_ms = fmax(world->advised_period_ms, strtod(number, NULL));
        host->advice_count++;
    }
    for (uint32_t slot = 0; !strcmp(event->kind, "clock_off") && slot < host->machine->peer_count;
         slot++) {
        const struct peer *peer = &host->machine->peers[slot];
        if (!peer->clock_error)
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
    for (uint32_t j = 0; j < world->scenario.model.dimension; j++) {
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
    if (report->standing == STANDING_REFUTED) {
        world->refutations++;
        violate(world, "sensor %u finds the assumptions false", host->index);
    }
}

void invariants_on_report(void *context, const struct report *report)
{
    struct host *host = context;
    struct world *world = host->world;
    const struct model *model = &world->scenario.model;
    /* A clock that is behind can be before the world began. */
    if (report->step <= world->first_step && host->utc_was_wrong)
        return;
    uint64_t step = report->step - world->first_step;
    if (step <= host->last_report || step > STEPS + (world->system_clock ? SPARE_STEPS : 0)) {
        violate(world, "sensor %u reports step %lu out of order", host->index, (unsigned long)step);
        return;
    }
    host->last_report = step;
    if (!world->system_clock)
        world->step = MAX_OF(world->step, step);
    const double *state = world->truth[step].state;
    double error;
    kernel_distance(model->dimension, report->estimates, state, &error);
    world->hash = random_at(world->hash, (uint64_t)world->now + (uint64_t)fmin(1e18, error * 1e9));
    world->bounds_checked += !isnan(report->bound);
    world->degraded_reports += report->degraded;
    if (!isfinite(error) || error > report->bound)
        violate(world, "sensor %u is %g off at step %lu, with a bound of %g", host->index, error,
                (unsigned long)step, report->bound);
    if (filter_of(model)->convicts)
        check_convictions(host, report, state);
}

static bool is_same(double a, double b)
{
    return a == b || (isnan(a) && isnan(b));
}

static bool are_same(const double *a, const double *b, size_t count)
{
    bool same = true;
    for (size_t i = 0; i < count; i++)
        same &= is_same(a[i], b[i]);
    return same;
}

static bool reports_agree(const struct report *a, const struct report *b, const struct model *model,
                          uint32_t sensor)
{
    size_t n = model->dimension,
           estimates = filter_estimates(model, model->sensors[sensor].outputs);
    bool same = are_same(a->estimates, b->estimates, estimates * n) &&
                is_same(a->bound, b->bound) && is_same(a->threshold, b->threshold) &&
                a->flagged == b->flagged && a->degraded == b->degraded &&
                a->detected == b->detected;
    if (!same || !filter_of(model)->convicts)
        return same;
    return are_same(a->bounds, b->bounds, n) && a->standing == b->standing &&
           a->convicted == b->convicted && a->conviction_count == b->conviction_count &&
           !memcmp(a->convictions, b->convictions, a->conviction_count * sizeof *a->convictions);
}

static void compare_with_simulator(struct world *world, const struct step_outcome *outcome)
{
    struct error never;
    simulation_step(&world->reference, &never);
    for (uint32_t i = 0; i < world->sensors; i++) {
        const struct report *got = outcome->reports[i],
                            *expected = world->reference.outcome.reports[i];
        if (!got || !reports_agree(got, expected, &world->scenario.model, i))
            violate(world, "sensor %u differs from the simulator", i);
    }
}

static bool convicts(const struct report *report, uint32_t id)
{
    bool found = false;
    for (uint32_t i = 0; i < report->conviction_count; i++)
        found |= report->convictions[i] == id;
    return found;
}

/* The trouble ended sixty steps ago. */
static void check_recovery(struct world *world, const struct step_outcome *outcome)
{
    const struct model *model = &world->scenario.model;
    bool flagged = false;
    for (uint32_t i = 0; i < world->sensors; i++) {
        const struct report *report = outcome->reports[i];
        if (!report || report->degraded || (!outcome->truth && !world->system_clock)) {
            violate(world, "the last step is still degraded at sensor %u", i);
            return;
        }
        flagged |= report->flagged;

        if (filter_of(model)->convicts && world->has_late_attack && world->design.certified &&
            !world->has_few_rounds && !convicts(report, world->late_attacker))
            violate(world, "sensor %u has not convicted the late attacker", i);
        world->compared_levels +=
            model->algorithm == filter_find("adaptive") && !isnan(report->threshold);
        if (world->design.certified && !world->has_few_rounds && isnan(report->bound))
            violate(world, "the bound of sensor %u has not come back", i);
        if (model->algorithm == filter_find("adaptive") &&
            !is_same(report->threshold, outcome->reports[0]->threshold))
            violate(world, "sensors 0 and %u disagree on Q", i);
    }
    if (world->has_late_attack && world->design.certified &&
        model->algorithm == filter_find("detection") && !flagged)
        violate(world, "detection has not come back");
}

bool invariants_on_record(void *context, const struct step_outcome *outcome, struct error *error)
{
    (void)error;
    struct world *world = context;
    uint64_t step = outcome->step - world->first_step;
    if (step <= world->recorded)
        violate(world, "step %lu is recorded twice", (unsigned long)step);
    world->recorded = step;
    if (world->is_exact)
        compare_with_simulator(world, outcome);
    if (step == STEPS)
        check_recovery(world, outcome);
    return true;
}

void invariants_finish(struct world *world)
{
    if (world->system_clock ? world->recorded < STEPS : world->recorded != STEPS)
        violate(world, "the recording ends at step %lu", (unsigned long)world->recorded);
    simulation_free(&world->reference);
    free(world->truth);
}
