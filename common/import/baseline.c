/*
 * A sensor's residuals are its distances from the step's median. A fault may fill most of a
 * recording, so they are cut into segments in time: the first says what the offset is if the whole
 * is in doubt, and the quieter ones say what the noise is.
 */
#include "common/import/baseline.h"

#include "common/base/memory.h"

enum { SEGMENTS = 8, LEAST_SEGMENT = 5, ROUNDS = 3, MANY_READINGS = 200 };
/* A normal distribution's deviation, per median and per upper quartile of the absolute deviation.
 */
#define PER_MEDIAN 1.4826
#define PER_QUARTILE 0.8693
/* The noise bound, in deviations; and a residual beyond the last is a fault, not part of a tail. */
#define LEAST_DEVIATIONS 5
#define HEAVY_TAIL_DEVIATIONS 3
#define MOST_DEVIATIONS 12
/* So many residuals lie within 2.2 deviations if they are normal, and the tail is heavy beyond 3.5.
 */
#define TAIL_SHARE 0.97
#define HEAVY_TAIL 3.5
/* The noise assumed, relative to the level, where a recording shows none at all. */
#define LEAST_RELATIVE_NOISE 1e-3

struct member {
    size_t count;        /* Of residuals. */
    double *residuals;   /* Of its raw readings, so they include its offset. */
    double first, whole; /* Their median in the first segment, and in all. */
    double deviation;
    double resolution; /* The least change between two readings; 0 if there is none. */
};

struct lesson {
    struct baseline *baseline;
    struct panel *panel;
    const struct excerpt *excerpt;
    struct member *members;
    struct panel_facts facts;
    double deviation;     /* Of a usual sensor. */
    struct sample work;   /* Of one sensor's residuals. */
    struct sample across; /* Of one figure for each sensor, or for each segment. */
};

static void take_residuals(struct lesson *lesson)
{
    const struct excerpt *excerpt = lesson->excerpt;
    struct panel *panel = lesson->panel;
    const double *offset = lesson->baseline->offset;
    double *residuals = memory_new(panel->count, sizeof *residuals);
    struct sample present = {.capacity = lesson->work.capacity};
    for (uint32_t k = 0; k < panel->count; k++)
        lesson->members[k].count = 0;
    sample_clear(&lesson->work);
    for (size_t step = 0; step < excerpt->steps; step++) {
        size_t row = step * excerpt->nodes;
        double centre = panel_centre(panel, excerpt->values + row, offset, residuals);
        if (isnan(centre))
            continue;
        sample_add(&lesson->work, centre);
        sample_add(&present, panel_present(panel));
        for (uint32_t k = 0; panel_present(panel) > 1 && k < panel->count; k++) {
            struct member *member = &lesson->members[k];
            if (excerpt->fresh[row + panel->nodes[k]])
                member->residuals[member->count++] = residuals[k] + offset[panel->nodes[k]];
        }
    }
    lesson->facts.level = sample_median(&lesson->work);
    lesson->facts.active = (uint32_t)sample_quantile(&present, 0.5);
    sample_free(&present);
    free(residuals);
}

/* The median of those within `reach` of `around`, or `around` if there are none. */
static double median_near(struct sample *work, const double *values, size_t count, double around,
                          double reach)
{
    sample_clear(work);
    for (size_t i = 0; i < count; i++)
        if (fabs(values[i] - around) <= reach)
            sample_add(work, values[i]);
    return work->count ? sample_median(work) : around;
}

static double distance_at(struct sample *work, const double *values, size_t count, double centre,
                          double share)
{
    sample_clear(work);
    for (size_t i = 0; i < count; i++)
        sample_add(work, fabs(values[i] - centre));
    return sample_quantile(work, share);
}

static void describe_member(struct lesson *lesson, struct member *member)
{
    struct sample *work = &lesson->work, *deviations = &lesson->across;
    size_t segments = MAX_OF(MIN_OF(SEGMENTS, member->count / LEAST_SEGMENT), 1);
    if (lesson->excerpt->healthy)
        segments = 1;
    sample_clear(deviations);
    for (size_t i = 0; i < segments; i++) {
        size_t from = i * member->count / segments,
               count = (i + 1) * member->count / segments - from;
        double centre = median_near(work, member->residuals + from, count, 0, INFINITY);
        sample_add(deviations,
                   PER_QUARTILE * distance_at(work, member->residuals + from, count, centre, 0.7));
        if (i == 0)
            member->first = centre;
    }
    member->whole = median_near(work, member->residuals, member->count, 0, INFINITY);
    sample_quantile(deviations, 0);
    double quiet = deviations->values[(segments - 1) / 4];
    member->deviation =
        median_near(work, deviations->values, segments, quiet, quiet > 0 ? 3 * quiet : INFINITY);
}

/* Over the sensors that have residuals; 0 if none has. */
static double median_over_members(struct lesson *lesson, double (*of)(const struct member *))
{
    sample_clear(&lesson->across);
    for (uint32_t k = 0; k < lesson->panel->count; k++)
        if (lesson->members[k].count)
            sample_add(&lesson->across, of(&lesson->members[k]));
    return lesson->across.count ? sample_median(&lesson->across) : 0;
}

static double deviation_of(const struct member *member)
{
    return member->deviation;
}

static double resolution_of(const struct member *member)
{
    return member->resolution;
}

static double offset_size_of(const struct member *member)
{
    return fabs(member->first);
}

static void find_resolutions(struct lesson *lesson)
{
    const struct excerpt *excerpt = lesson->excerpt;
    for (uint32_t k = 0; k < lesson->panel->count; k++) {
        double least = INFINITY, last = NAN;
        size_t changes = 0;
        for (size_t step = 0; step < excerpt->steps; step++) {
            double value = excerpt->values[step * excerpt->nodes + lesson->panel->nodes[k]];
            if (fabs(value - last) > 0) {
                least = fmin(least, fabs(value - last));
                changes++;
            }
            if (!isnan(value))
                last = value;
        }
        /* A change or two may as well be the start and the end of a fault. */
        lesson->members[k].resolution = changes > 2 ? least : 0;
    }
}

static void find_usual_deviation(struct lesson *lesson)
{
    double active = MAX_OF(lesson->facts.active, 2);
    /* The factor makes up for the median being fitted to these same few readings. */
    lesson->deviation = median_over_members(lesson, deviation_of) * sqrt(active / (active - 1));
    if (lesson->deviation > 0)
        return;
    /* Coarse sensors mostly agree to the last digit, yet may honestly differ by a digit or two. */
    lesson->deviation = 0.5 * median_over_members(lesson, resolution_of);
    if (lesson->deviation == 0)
        lesson->deviation =
            LEAST_RELATIVE_NOISE * fmax(fabs(lesson->facts.level), 1) / LEAST_DEVIATIONS;
}

/* A sensor that is far off from its first reading to its last is broken, not offset. */
static double largest_offset(struct lesson *lesson)
{
    if (lesson->excerpt->healthy)
        return INFINITY;
    double usual = PER_MEDIAN * median_over_members(lesson, offset_size_of);
    double of_level = fmin(0.03 * fabs(lesson->facts.level), 30 * lesson->deviation);
    return fmax(fmax(4 * usual, LEAST_DEVIATIONS * lesson->deviation), of_level);
}

static void choose_offset(struct lesson *lesson, uint32_t k, double largest, bool first_round)
{
    const struct member *member = &lesson->members[k];
    uint32_t node = lesson->panel->nodes[k];
    double reach = LEAST_DEVIATIONS * fmax(lesson->deviation, member->deviation);
    double offset = member->first;
    /* The sensor may have been at fault in the beginning. Until the offsets are roughly known, a
       later fault in another one shifts the median, so this waits for the second round. */
    bool whole_holds = distance_at(&lesson->work, member->residuals, member->count, member->whole,
                                   0.5) < reach / 2;
    if (!first_round && fabs(member->whole) < fabs(offset) &&
        (whole_holds || fabs(offset) > largest))
        offset = member->whole;
    if (!first_round)
        offset = median_near(&lesson->work, member->residuals, member->count, offset, reach);
    bool refused = fabs(offset) > largest;
    lesson->baseline->offset[node] = refused ? 0 : offset;
    lesson->baseline->refused_offset[node] = refused ? offset : 0;
}

/*
 * Segments of a few readings understate the noise. Once the offsets are known, all the residuals
 * that are not far out tell it better.
 */
static void refine_deviations(struct lesson *lesson)
{
    for (uint32_t k = 0; k < lesson->panel->count; k++) {
        struct member *member = &lesson->members[k];
        double offset = lesson->baseline->offset[lesson->panel->nodes[k]], squares = 0, count = 0;
        double reach = LEAST_DEVIATIONS * fmax(lesson->deviation, member->deviation);
        for (size_t i = 0; member->count < MANY_READINGS && i < member->count; i++) {
            double residual = member->residuals[i] - offset;
            if (fabs(residual) <= reach) {
                squares += residual * residual;
                count++;
            }
        }
        if (count > 1)
            member->deviation = sqrt(squares / (count - 1));
    }
    find_usual_deviation(lesson);
}

/* Few readings cannot show that a sensor is better than the others, nor much worse. */
static double trusted_deviation(const struct lesson *lesson, const struct member *member)
{
    double usual = lesson->deviation;
    if (lesson->excerpt->healthy && member->count >= MANY_READINGS)
        return fmax(member->deviation, usual / 4);
    double least = member->count >= MANY_READINGS ? 0.75 * usual : usual;
    return fmin(fmax(member->deviation, least), 8 * usual);
}

/* How far the usual sensor strays in all but its rarest steps; 0 if there are too few to tell. */
static double find_tail(struct lesson *lesson)
{
    struct sample *work = &lesson->work;
    sample_clear(&lesson->across);
    for (uint32_t k = 0; k < lesson->panel->count; k++) {
        const struct member *member = &lesson->members[k];
        double offset = lesson->baseline->offset[lesson->panel->nodes[k]];
        sample_clear(work);
        for (size_t i = 0; i < member->count; i++)
            if (fabs(member->residuals[i] - offset) <= MOST_DEVIATIONS * lesson->deviation)
                sample_add(work, fabs(member->residuals[i] - offset));
        if (work->count >= MANY_READINGS)
            sample_add(&lesson->across, sample_quantile(work, TAIL_SHARE));
    }
    return sample_quantile(&lesson->across, 0.5);
}

/*
 * Where the sensors have only their own noise, the bound is one that it never reaches. Sun or a
 * draught give a heavy tail instead, and the same to good sensors as to poor ones. A bound that
 * covered all of that would hide real faults, so it covers most, and the rest counts as a fault.
 */
static void choose_noise_bounds(struct lesson *lesson)
{
    double tail = find_tail(lesson), digit = median_over_members(lesson, resolution_of);
    for (uint32_t k = 0; k < lesson->panel->count; k++) {
        const struct member *member = &lesson->members[k];
        uint32_t node = lesson->panel->nodes[k];
        double deviation = trusted_deviation(lesson, member), bound = LEAST_DEVIATIONS * deviation;
        if (tail > HEAVY_TAIL * lesson->deviation)
            bound = fmax(tail, HEAVY_TAIL_DEVIATIONS * deviation);
        bound = fmax(bound, fmin(1.5 * digit, 2 * bound)); /* Rounding adds up to a digit. */
        if (lesson->excerpt->healthy)
            bound = fmax(bound, distance_at(&lesson->work, member->residuals, member->count,
                                            lesson->baseline->offset[node], 0.999));
        lesson->baseline->noise_bound[node] = bound;
    }
}

struct panel_facts baseline_learn(struct baseline *baseline, struct panel *panel,
                                  const struct excerpt *excerpt)
{
    struct lesson lesson = {.baseline = baseline,
                            .panel = panel,
                            .excerpt = excerpt,
                            .members = memory_new(panel->count, sizeof *lesson.members),
                            .work.capacity = MAX_OF(excerpt->steps, SEGMENTS),
                            .across.capacity = MAX_OF(panel->count, SEGMENTS)};
    double *residuals = memory_new(panel->count * excerpt->steps, sizeof *residuals);
    for (uint32_t k = 0; k < panel->count; k++)
        lesson.members[k].residuals = residuals + k * excerpt->steps;
    find_resolutions(&lesson);
    for (int round = 0; round < ROUNDS; round++) {
        take_residuals(&lesson);
        for (uint32_t k = 0; k < panel->count; k++)
            describe_member(&lesson, &lesson.members[k]);
        find_usual_deviation(&lesson);
        double largest = largest_offset(&lesson);
        for (uint32_t k = 0; k < panel->count; k++)
            choose_offset(&lesson, k, largest, round == 0);
    }
    refine_deviations(&lesson);
    refine_deviations(&lesson); /* The first time, its reach was too short. */
    choose_noise_bounds(&lesson);
    free(residuals);
    free(lesson.members);
    sample_free(&lesson.work);
    sample_free(&lesson.across);
    return lesson.facts;
}
