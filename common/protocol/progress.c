#include "common/protocol/progress.h"

#include <math.h>

#include "common/base/memory.h"

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/* Sorts one number of every claim that has it into `values`, and returns how many there are. */
static uint32_t collect(const struct attendance *attendance, enum claimed which, double *values)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < attendance->count; i++)
        if (attendance->members[i].has_claimed && !isnan(attendance->members[i].claims[which]))
            values[count++] = attendance->members[i].claims[which];
    qsort(values, count, sizeof *values, ascending);
    return count;
}

static struct beat beat_from(const struct attendance *attendance, double origin, uint64_t step,
                             int64_t now)
{
    double period = 1000 * attendance->scenario->network.period_ms;
    double age = (double)now - origin - (double)step * period;
    return (struct beat){true, step, (int64_t)fmax(-0x1p61, fmin(0x1p61, age))};
}

struct message progress_vouched(struct attendance *attendance, uint32_t sensor,
                                const struct message *join, int64_t now)
{
    double period = 1000 * attendance->scenario->network.period_ms;
    uint32_t rogues = attendance->scenario->model.max_attacked_sensors;
    struct member *member = &attendance->members[sensor];
    member->has_claimed = true;
    member->claims[CLAIMED_STEP] = (double)join->step;
    member->claims[CLAIMED_LAST_STEP] = (double)join->steps;
    member->claims[CLAIMED_ORIGIN] = NAN;
    if (join->beat.known)
        member->claims[CLAIMED_ORIGIN] =
            (double)now - (double)join->beat.age - (double)join->beat.step * period;

    struct message vouched = {.type = MESSAGE_JOIN, .run = join->run, .steps = STEP_NEVER};
    double *values = memory_new(attendance->count, sizeof *values);
    uint32_t count = collect(attendance, CLAIMED_STEP, values);
    if (count > rogues)
        vouched.step = (uint64_t)values[count - 1 - rogues];
    if (collect(attendance, CLAIMED_LAST_STEP, values) > rogues && values[rogues] <= LIMIT_STEPS)
        vouched.steps = (uint64_t)values[rogues];
    count = collect(attendance, CLAIMED_ORIGIN, values);
    if (count > 2 * rogues)
        vouched.beat = beat_from(attendance, values[count / 2], vouched.step, now);
    free(values);
    return vouched;
}

struct beat progress_least_beat(const struct attendance *attendance, uint64_t step, int64_t now)
{
    uint32_t rogues = attendance->scenario->model.max_attacked_sensors;
    double *origins = memory_new(attendance->count, sizeof *origins);
    struct beat beat = {0};
    if (collect(attendance, CLAIMED_ORIGIN, origins) > rogues)
        beat = beat_from(attendance, origins[rogues], step, now);
    free(origins);
    return beat;
}
