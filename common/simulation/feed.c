#include "common/simulation/feed.h"

#include "common/base/memory.h"
#include "common/simulation/simulation.h"

/*
 * A stealthy attacker must know the sensors' estimates, so it follows them in a simulation of the
 * whole cluster. Otherwise only the simulation's source is set up and used.
 */
struct feed {
    const struct scenario *scenario;
    bool follows_cluster;
    struct design design;
    struct simulation simulation;
};

static void restart(void *context, const struct design *design)
{
    struct feed *feed = context;
    feed->design = *design;
    if (feed->follows_cluster)
        simulation_reset(&feed->simulation, feed->scenario->plant.seed);
    else
        source_reset(&feed->simulation.source, feed->scenario->plant.seed);
}

static bool advance(void *context, struct error *error)
{
    struct feed *feed = context;
    if (feed->follows_cluster)
        return simulation_step(&feed->simulation, error);
    return source_next(&feed->simulation.source, error);
}

static void control(void *context, const double *estimate)
{
    struct feed *feed = context;
    source_control(&feed->simulation.source, estimate);
}

struct truth_feed feed_open(const struct scenario *scenario, const char *replay)
{
    struct feed *feed = memory_new(1, sizeof *feed);
    feed->scenario = scenario;
    feed->follows_cluster = attacker_needs_spy(scenario);
    if (feed->follows_cluster) {
        simulation_init(&feed->simulation, scenario, &feed->design, replay);
    } else {
        source_init(&feed->simulation.source, scenario, replay);
        source_reset(&feed->simulation.source, scenario->plant.seed);
    }
    source_prepare(&feed->simulation.source);
    return (struct truth_feed){feed, &feed->simulation.source.truth, restart, advance, control};
}

void feed_close(struct truth_feed feed)
{
    struct feed *own = feed.context;
    if (own->follows_cluster)
        simulation_free(&own->simulation);
    else
        source_free(&own->simulation.source);
    free(own);
}
