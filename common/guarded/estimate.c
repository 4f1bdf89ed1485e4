#include "common/guarded/estimate.h"

#define CONVERGED 1e-3
/* A Gaussian reading is an outlier beyond this many deviations. */
#define OUTLYING_DEVIATIONS 4.5
/* Uniform noise ends at √3 deviations, which is less. */
#define BOUNDED_NOISE_SQUARE 3
/* Setting a reading aside costs little, but a flag accuses, so it takes this many times the noise.
 */
#define FLAGGED_EXCESS 1.5
/* In a step in which all readings scatter, as thermometers do in the sun, it must also stand out.
 */
#define FLAGGED_CONTRAST 4
#define GROSS_EXCESS 4.0
enum { FLAG_STEPS = 64 }; /* A flag lapses when its sensor has been silent for this long. */
/*
 * An attacker who stays within the noise must push one way for long. The running mean of a residual
 * shows that: it is taken over about 1/LEAN_RATE steps, and the limit is four of its deviations.
 */
#define LEAN_RATE 0.03
#define LEAN_LIMIT 0.5 /* In deviations of one reading. */

#define EACH_NODE(node, member)                                                                    \
    for (size_t node = (member)->first_node; (node) < (member)->end_node; (node)++)

void estimate_lay_out(struct estimate *estimate, const struct guarded_design *design,
                      struct arena *arena)
{
    size_t n = design->process.n, nodes = design->model->nodes;
    estimate->design = design;
    ARENA_TAKE(arena, estimate->point, n);
    ARENA_TAKE(arena, estimate->outlying, design->sensors);
    ARENA_TAKE(arena, estimate->flagged, design->sensors);
    ARENA_TAKE(arena, estimate->leaning, design->sensors);
    ARENA_TAKE(arena, estimate->lean, nodes);
    ARENA_TAKE(arena, estimate->moves, ESTIMATE_LATEST * n);
    ARENA_TAKE(arena, estimate->reading, nodes);
    ARENA_TAKE(arena, estimate->full_weight, nodes);
    ARENA_TAKE(arena, estimate->weight, nodes);
    ARENA_TAKE(arena, estimate->residual, nodes);
    ARENA_TAKE(arena, estimate->present, design->directions);
    ARENA_TAKE(arena, estimate->absent, design->directions);
    ARENA_TAKE(arena, estimate->work, n);
    kalman_lay_out(&estimate->kalman, design, arena);
}

void estimate_reset(struct estimate *estimate, const double *start)
{
    const struct guarded_design *design = estimate->design;
    kalman_reset(&estimate->kalman, start, CONVERGED);
    vector_copy(estimate->point, start, design->process.n);
    memset(estimate->outlying, 0, design->sensors);
    memset(estimate->flagged, 0, design->sensors);
    memset(estimate->leaning, 0, design->sensors);
    vector_fill(estimate->lean, 0, design->model->nodes);
    estimate->steps = 0;
}

static double *move_of(const struct estimate *estimate, uint64_t step)
{
    return estimate->moves + step % ESTIMATE_LATEST * estimate->design->process.n;
}

void estimate_predict(struct estimate *estimate, const double *input)
{
    double *move = move_of(estimate, ++estimate->steps);
    size_t n = estimate->design->process.n;
    vector_copy(move, estimate->kalman.x, n);
    kalman_predict(&estimate->kalman, input);
    for (size_t j = 0; j < n; j++)
        move[j] = estimate->kalman.prior[j] - move[j];
}

/* Starts again from the box, which may be NULL, with a prediction that weighs next to nothing. */
static void restart(struct estimate *estimate, const struct interval *box)
{
    struct kalman *kalman = &estimate->kalman;
    size_t n = estimate->design->process.n;
    for (size_t j = 0; j < n; j++) {
        double doubt = smaller(1e8 * kalman->prior_P[j * n + j], 1e16);
        if (box) {
            double width = box[j].high - box[j].low;
            kalman->prior[j] = clamp(kalman->prior[j], box[j].low, box[j].high);
            if (width < 1e50)
                doubt = 25 * width * width;
        }
        estimate->work[j] = doubt;
    }
    kalman_doubt(kalman, estimate->work);
}

void estimate_forget(struct estimate *estimate)
{
    restart(estimate, NULL);
    estimate->steps = 0;
}

/*
 * Trusts the prediction less. A restart loses all that was learnt about states that nobody
 * measures, and attackers within the noise can provoke a small surprise, so for that it is only
 * loosened.
 */
static void give_way(struct estimate *estimate, const struct interval *box, bool gross)
{
    size_t n = estimate->design->process.n;
    if (gross || estimate->design->still) {
        restart(estimate, box);
        return;
    }
    for (size_t j = 0; j < n; j++)
        estimate->work[j] = estimate->kalman.prior_P[j * n + j];
    kalman_doubt(&estimate->kalman, estimate->work);
}

/* Whether the prediction misses the box by this many of its own deviations. */
static bool is_outside(const struct estimate *estimate, const struct interval *box,
                       double deviations)
{
    const struct kalman *kalman = &estimate->kalman;
    size_t n = estimate->design->process.n;
    for (size_t j = 0; j < n; j++) {
        double beyond = larger(box[j].low - kalman->prior[j], kalman->prior[j] - box[j].high);
        if (beyond > 0 && beyond * beyond > deviations * deviations * kalman->prior_P[j * n + j])
            return true;
    }
    return false;
}

/* A late reading is moved as the predictions since have moved the state, and weighs less. */
static void bring_up_to_date(const struct estimate *estimate, uint32_t row, uint64_t age,
                             double *reading, double *variance)
{
    const struct guarded_design *design = estimate->design;
    for (uint64_t back = 0; back < age; back++)
        *reading += sparse_dot(&design->rows, row, move_of(estimate, estimate->steps - back));
    *variance += 4 * (double)(age * age) *
                 sparse_form(&design->rows, row, estimate->kalman.Q, design->process.n, row);
}

static void take_readings(struct estimate *estimate, const struct evidence *evidence,
                          const struct verdict *verdict)
{
    const struct guarded_design *design = estimate->design;
    memset(estimate->present, 0, design->directions * sizeof *estimate->present);
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        uint64_t age = evidence->step - evidence->memories[i].step;
        bool usable = !verdict->convicted[i] && age < ESTIMATE_LATEST && age < estimate->steps;
        EACH_NODE (node, member) {
            estimate->full_weight[node] = 0;
            if (!usable || isnan(evidence->reading[node]))
                continue;
            double reading = evidence->reading[node], variance = member->variance;
            if (age)
                bring_up_to_date(estimate, design->row_of[node], age, &reading, &variance);
            estimate->reading[node] = reading;
            estimate->full_weight[node] = 1 / variance;
            estimate->present[design->direction_of[node]]++;
        }
    }
}

static bool has_reading(const struct estimate *estimate, const struct member *member)
{
    EACH_NODE (node, member)
        if (estimate->full_weight[node] > 0)
            return true;
    return false;
}

/*
 * Whether most of those who measure the same as this sensor are honest, so that the fit can judge
 * it. Otherwise attackers who echo the prediction could have the honest ones set aside.
 */
static bool can_be_judged(const struct estimate *estimate, uint32_t sensor, uint32_t liars)
{
    const struct guarded_design *design = estimate->design;
    EACH_NODE (node, &design->members[sensor]) {
        uint32_t peers = design->measurers[design->direction_of[node]];
        if (peers > 2 && peers <= 2 * liars)
            return false;
    }
    return !design->members[sensor].trusted;
}

/* Whether, without this sensor, most of this step's readings of the same thing are still in. */
static bool is_outvoted(const struct estimate *estimate, uint32_t sensor)
{
    const struct guarded_design *design = estimate->design;
    EACH_NODE (node, &design->members[sensor]) {
        uint32_t direction = design->direction_of[node];
        if (estimate->weight[node] > 0 && design->measurers[direction] > 2 &&
            2 * (estimate->absent[direction] + 1) >= estimate->present[direction])
            return false;
    }
    return true;
}

static void set_aside(struct estimate *estimate, uint32_t sensor)
{
    EACH_NODE (node, &estimate->design->members[sensor]) {
        estimate->absent[estimate->design->direction_of[node]] += estimate->weight[node] > 0;
        estimate->weight[node] = 0;
    }
}

/* The square of the most that noise explains, in deviations. */
static double noise_square(const struct member *member)
{
    return member->kind->reading_part == PART_GAUSSIAN ? OUTLYING_DEVIATIONS * OUTLYING_DEVIATIONS
                                                       : BOUNDED_NOISE_SQUARE;
}

/* A sensor's largest residual as a part of what noise explains; at most 1 if it is no outlier. */
static double excess_of(const struct estimate *estimate, const struct member *member)
{
    const struct guarded_design *design = estimate->design;
    double worst = 0;
    EACH_NODE (node, member) {
        double residual = fabs(estimate->residual[node]), weight = estimate->full_weight[node];
        double square = noise_square(member);
        if (weight == 0 || residual * residual * weight <= square)
            continue;
        uint32_t row = design->row_of[node];
        double variance =
            sparse_form(&design->rows, row, estimate->kalman.P, design->process.n, row);
        double limit = sqrt(square / weight) + 3 * sqrt(fabs(variance)) +
                       64 * GUARDED_ROUNDING * fabs(estimate->reading[node]);
        /* A reading that is in the fit has pulled it near. That decides who is the worst. */
        double hidden = sqrt(larger(1 - estimate->weight[node] * variance, 1e-3));
        if (residual > limit)
            worst = larger(worst, larger(residual * sqrt(weight / square) / hidden, 1.001));
    }
    return worst;
}

/* False if every reading is so near the fit that none can be an outlier. */
static bool refit(struct estimate *estimate)
{
    const struct guarded_design *design = estimate->design;
    double worst = 0;
    kalman_fit(&estimate->kalman, estimate->reading, estimate->weight);
    for (uint32_t node = 0; node < design->model->nodes; node++) {
        double weight = estimate->full_weight[node];
        if (!(weight > 0))
            continue;
        double residual = estimate->residual[node] =
            estimate->reading[node] -
            sparse_dot(&design->rows, design->row_of[node], estimate->kalman.x);
        worst = larger(residual * residual * weight, worst);
    }
    return worst > BOUNDED_NOISE_SQUARE;
}

/* Starts from all readings but those of sensors that were doubted before. Gives their number. */
static uint32_t set_doubted_aside(struct estimate *estimate, uint32_t liars)
{
    const struct guarded_design *design = estimate->design;
    uint32_t count = 0, leaning = 0;
    vector_copy(estimate->weight, estimate->full_weight, design->model->nodes);
    memset(estimate->absent, 0, design->directions * sizeof *estimate->absent);
    for (uint32_t i = 0; i < design->sensors; i++) {
        bool reads = (estimate->outlying[i] || estimate->leaning[i]) &&
                     has_reading(estimate, &design->members[i]);
        if (reads && estimate->outlying[i]) {
            estimate->outlying[i] = count < liars && can_be_judged(estimate, i, liars);
            count += estimate->outlying[i];
            if (estimate->outlying[i])
                set_aside(estimate, i);
        }
        leaning += reads && estimate->leaning[i] && !estimate->outlying[i];
    }
    /* If more lean than can lie, then honest sensors have offsets, and leaning says nothing. */
    for (uint32_t i = 0; leaning && count + leaning <= liars && i < design->sensors; i++)
        if (estimate->leaning[i] && can_be_judged(estimate, i, liars) && is_outvoted(estimate, i))
            set_aside(estimate, i);
    return count;
}

/* Fits, and sets aside the worst outlier, until none is left. False if too many would have to go.
 */
static bool fit_robustly(struct estimate *estimate, uint32_t liars)
{
    const struct guarded_design *design = estimate->design;
    for (;;) {
        uint32_t count = set_doubted_aside(estimate, liars), worst = DESIGN_NONE;
        if (!refit(estimate))
            return true;
        double most = 1;
        for (uint32_t i = 0; i < design->sensors; i++) {
            if (estimate->outlying[i])
                continue;
            double excess = excess_of(estimate, &design->members[i]);
            if (excess > most) {
                most = excess;
                worst = i;
            }
        }
        if (worst == DESIGN_NONE)
            return true;
        if (count == liars || !can_be_judged(estimate, worst, liars) ||
            !is_outvoted(estimate, worst))
            return false;
        estimate->outlying[worst] = true;
    }
}

/* How many sensors are far from the fit, whether they are in it or not. */
static uint32_t count_outliers(const struct estimate *estimate, double excess)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < estimate->design->sensors; i++)
        count += excess_of(estimate, &estimate->design->members[i]) > excess;
    return count;
}

static void clear_outliers(struct estimate *estimate)
{
    for (uint32_t i = 0; i < estimate->design->sensors; i++)
        if (has_reading(estimate, &estimate->design->members[i]))
            estimate->outlying[i] = false;
}

/* Whether an excess is FLAGGED_CONTRAST times that of half the step's readings, or more. */
static bool stands_out(const struct estimate *estimate, double excess)
{
    const struct guarded_design *design = estimate->design;
    uint32_t readings = 0, near = 0;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        double limit = excess / FLAGGED_CONTRAST, square = limit * limit * noise_square(member);
        EACH_NODE (node, member) {
            double residual = estimate->residual[node], weight = estimate->full_weight[node];
            readings += weight > 0;
            near += weight > 0 && residual * residual * weight <= square;
        }
    }
    /* The reading in question is not counted, for it may be the only one. */
    return 2 * near + 1 >= readings;
}

static void review(struct estimate *estimate)
{
    const struct guarded_design *design = estimate->design;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        if (!has_reading(estimate, member)) {
            estimate->flagged[i] -= estimate->flagged[i] > 0;
            continue;
        }
        double excess = estimate->outlying[i] ? excess_of(estimate, member) : 0;
        estimate->outlying[i] = excess > 1;
        bool accused = excess > FLAGGED_EXCESS && stands_out(estimate, excess);
        estimate->flagged[i] = accused ? FLAG_STEPS : 0;
        double lean = 0;
        EACH_NODE (node, member) {
            if (estimate->full_weight[node] > 0) {
                double residual = estimate->residual[node] * sqrt(estimate->full_weight[node]);
                estimate->lean[node] += LEAN_RATE * (clamp(residual, -3, 3) - estimate->lean[node]);
            }
            lean = larger(lean, fabs(estimate->lean[node]));
        }
        double limit = estimate->leaning[i] ? LEAN_LIMIT / 2 : LEAN_LIMIT;
        estimate->leaning[i] = lean > limit;
    }
}

void estimate_correct(struct estimate *estimate, const struct evidence *evidence,
                      const struct verdict *verdict)
{
    const struct interval *box = verdict->box;
    take_readings(estimate, evidence, verdict);
    bool restarted = is_outside(estimate, box, 5);
    if (restarted)
        give_way(estimate, box, is_outside(estimate, box, 30));
    if (!fit_robustly(estimate, verdict->liars)) {
        /* First the old doubts give way, and then the prediction. */
        clear_outliers(estimate);
        if (!fit_robustly(estimate, verdict->liars) && !restarted &&
            count_outliers(estimate, 1) > verdict->liars) {
            bool gross = count_outliers(estimate, GROSS_EXCESS) > verdict->liars;
            clear_outliers(estimate);
            give_way(estimate, box, gross);
            fit_robustly(estimate, verdict->liars);
        }
    }
    review(estimate);
    for (size_t j = 0; j < estimate->design->process.n; j++)
        estimate->point[j] = clamp(estimate->kalman.x[j], box[j].low, box[j].high);
}

double estimate_leeway(const struct estimate *estimate, uint32_t node, double side)
{
    const struct member *member = &estimate->design->members[estimate->design->model->owner[node]];
    double room = 0.9 * LEAN_LIMIT - (1 - LEAN_RATE) * side * estimate->lean[node];
    double deviation = sqrt(member->variance);
    return side * deviation * clamp(room / LEAN_RATE, -sqrt(3), sqrt(3));
}
