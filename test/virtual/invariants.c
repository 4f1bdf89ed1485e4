/* What must hold in the virtual world, whatever befalls the cluster. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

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
    struct error never;
    world->truth = memory_new(STEPS + 1, sizeof *world->truth);
    simulation_init(&world->reference, &world->scenario, &world->design, NULL);
    for (int step = 1; step <= STEPS; step++) {
        simulation_step(&world->reference, &never);
        memcpy(world->truth[step], world->reference.source.truth.state,
               world->scenario.model.dimension * sizeof(double));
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

static double error_of(const struct world *world, const struct report *report)
{
    double error;
    kernel_distance(world->scenario.model.dimension, report->estimates, world->truth[report->step],
                    &error);
    return error;
}

void invariants_on_report(void *context, const struct report *report)
{
    struct host *host = context;
    struct world *world = host->world;
    if (report->step <= host->last_report || report->step > STEPS) {
        violate(world, "sensor %u reports step %lu out of order", host->index,
                (unsigned long)report->step);
        return;
    }
    host->last_report = report->step;
    world->step = MAX_OF(world->step, report->step);
    double error = error_of(world, report);
    world->hash = random_at(world->hash, (uint64_t)world->now + (uint64_t)fmin(1e18, error * 1e9));
    world->bounds_checked += !isnan(report->bound);
    if (!isfinite(error) || error > report->bound)
        violate(world, "sensor %u is %g off at step %lu, with a bound of %g", host->index, error,
                (unsigned long)report->step, report->bound);
}

static bool is_same(double a, double b)
{
    return a == b || (isnan(a) && isnan(b));
}

static void compare_with_simulator(struct world *world, const struct step_outcome *outcome)
{
    struct error never;
    simulation_step(&world->reference, &never);
    for (uint32_t i = 0; i < world->sensors; i++) {
        const struct report *got = outcome->reports[i],
                            *expected = world->reference.outcome.reports[i];
        if (!got || !is_same(got->estimates[0], expected->estimates[0]) ||
            !is_same(got->bound, expected->bound) ||
            !is_same(got->threshold, expected->threshold) || got->flagged != expected->flagged ||
            got->degraded != expected->degraded)
            violate(world, "sensor %u differs from the simulator", i);
    }
}

/* The trouble ended sixty steps ago. */
static void check_recovery(struct world *world, const struct step_outcome *outcome)
{
    const struct model *model = &world->scenario.model;
    bool flagged = false;
    for (uint32_t i = 0; i < world->sensors; i++) {
        const struct report *report = outcome->reports[i];
        if (!report || report->degraded || !outcome->truth) {
            violate(world, "the last step is still degraded at sensor %u", i);
            return;
        }
        flagged |= report->flagged;
        world->compared_levels +=
            model->algorithm == filter_find("adaptive") && !isnan(report->threshold);
        if (world->design.certified && isnan(report->bound))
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
    if (outcome->step <= world->recorded)
        violate(world, "step %lu is recorded twice", (unsigned long)outcome->step);
    world->recorded = outcome->step;
    if (world->is_exact)
        compare_with_simulator(world, outcome);
    if (outcome->step == STEPS)
        check_recovery(world, outcome);
    return true;
}

void invariants_finish(struct world *world)
{
    if (world->recorded != STEPS)
        violate(world, "the recording ends at step %lu", (unsigned long)world->recorded);
    simulation_free(&world->reference);
    free(world->truth);
}
