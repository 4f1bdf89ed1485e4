/* The true states and the readings, worked out apart from the plantd that the mishaps befall. */
#include "test/virtual/world.h"

void truth_start(struct world *world)
{
    struct edition *whole = &world->whole;
    if (world->has[FEATURE_EXACT]) {
        simulation_init(&world->reference, &whole->scenario, &whole->design, NULL);
        return;
    }
    world->feed = feed_open(&whole->scenario, NULL);
    world->feed.restart(world->feed.context, &whole->design);
}

/* In an exact schedule no report is ahead of the record, so the reference stays at its step. */
const struct plant_step *truth_at(struct world *world, uint64_t step)
{
    const struct model *model = &world->whole.scenario.model;
    bool exact = world->has[FEATURE_EXACT];
    const struct truth *truth = exact ? &world->reference.source.truth : world->feed.truth;
    while (truth->step < step) {
        struct error never;
        if (exact)
            simulation_step(&world->reference, &never);
        else
            world->feed.advance(world->feed.context, &never);
        struct plant_step *kept = &world->truth[truth->step];
        memcpy(kept->state, truth->state, model->dimension * sizeof(double));
        memcpy(kept->readings, truth->readings, model->nodes * sizeof(double));
        for (uint32_t k = 0; k < model->inputs; k++)
            kept->inputs[k] = truth->inputs[k];
    }
    return &world->truth[step];
}

void truth_finish(struct world *world)
{
    if (world->has[FEATURE_EXACT])
        simulation_free(&world->reference);
    else
        feed_close(world->feed);
}
