#include "common/guarded/evidence.h"

#include "common/core/limits.h"

/* Every radius is widened by this, for the rounding in the radii themselves. */
#define SLACK (1 + 1e-6)

/*
 * A sensor's outputs and rank. Most sensors have one of two shapes, for which the functions below
 * are compiled again with these as constants. That unrolls their loops, and changes no result.
 */
struct shape {
    size_t outputs, rank;
};

#define FOR_A_SHAPE static inline __attribute__((always_inline))

void evidence_lay_out(struct evidence *evidence, const struct guarded_design *design,
                      struct arena *arena)
{
    evidence->design = design;
    ARENA_TAKE(arena, evidence->memories, design->sensors);
    ARENA_TAKE(arena, evidence->z, design->z_count);
    ARENA_TAKE(arena, evidence->centre, design->rows.rows);
    ARENA_TAKE(arena, evidence->radius, design->claim_count);
    ARENA_TAKE(arena, evidence->views, design->views);
    ARENA_TAKE(arena, evidence->reading, design->model->nodes);
    ARENA_TAKE(arena, evidence->inputs, (size_t)GUARDED_HISTORY * design->process.inputs);
}

void evidence_reset(struct evidence *evidence)
{
    evidence->step = evidence->known_since = 0;
    for (uint32_t i = 0; i < evidence->design->sensors; i++)
        evidence->memories[i] = (struct memory){.radius = INFINITY};
}

static double *input_of(const struct evidence *evidence, uint64_t step)
{
    return evidence->inputs + step % GUARDED_HISTORY * evidence->design->process.inputs;
}

/* Takes in a new record, and believes no more of it than the design allows. */
FOR_A_SHAPE void remember(struct evidence *evidence, uint32_t sensor, struct shape shape,
                          const uint8_t *record)
{
    const struct guarded_design *design = evidence->design;
    const struct member *member = &design->members[sensor];
    const struct kind *kind = member->kind;
    double readings[LIMIT_OUTPUTS];
    for (size_t k = 0; k < shape.outputs; k++)
        readings[k] = record_number(record, PARTS + k);
    kind_whiten(kind, shape.outputs, readings, design->model->offset + member->first_node,
                evidence->reading + member->first_node);

    double radius =
        larger(kind->least[PART_BOUNDED], record_number(record, PART_BOUNDED)) +
        larger(kind->least[PART_GAUSSIAN], record_number(record, PART_GAUSSIAN)) * member->z_limit;
    for (size_t k = 0; k < shape.rank; k++) {
        double z = record_number(record, PARTS + shape.outputs + k);
        evidence->z[member->first_z + k] = z;
        if (!(fabs(z) <= 1e140))
            radius = INFINITY;
    }
    if (!(radius < GUARDED_HUGE) || shape.rank == 0)
        radius = INFINITY;
    evidence->memories[sensor] = (struct memory){.step = record_step(record), .radius = radius};
}

/* The radius that stands for the process noise. */
static double noise_limit_of(const struct member *member)
{
    return member->kind->process_part == PART_GAUSSIAN ? member->z_limit : 1;
}

static double aged(double radius, const struct ageing *ageing, double noise_limit)
{
    return radius * ageing->growth + ageing->noise * noise_limit;
}

/* Predicts a record up to the present step. */
static void bring_forward(struct evidence *evidence, uint32_t sensor)
{
    const struct member *member = &evidence->design->members[sensor];
    const struct kind *kind = member->kind;
    struct memory *memory = &evidence->memories[sensor];
    uint64_t reached = memory->step + memory->age;
    if (evidence->step - reached > GUARDED_HISTORY ||
        (kind->driven && reached < evidence->known_since))
        memory->radius = INFINITY;
    double *z = evidence->z + member->first_z;
    for (; reached < evidence->step && memory->radius < INFINITY; reached++) {
        if (memory->tabled == kind->oldest) {
            size_t last = (size_t)(kind->oldest + 1) * (kind->views + 1) - 1;
            memory->radius = aged(memory->radius, &kind->ageing[last], noise_limit_of(member));
            memory->tabled = 0;
        }
        memory->tabled++;
        memory->age++;
        if (!kind->still)
            kind_predict(kind, z, input_of(evidence, reached + 1),
                         evidence->design->process.inputs);
        if (!(memory->radius < GUARDED_HUGE && vector_norm(z, kind->rank) < 1e140))
            memory->radius = INFINITY;
    }
}

static void set_claim(struct evidence *evidence, size_t claim, double radius)
{
    evidence->radius[claim] = radius < GUARDED_HUGE ? radius * SLACK : INFINITY;
}

/* `first_view` passes over the outputs, if readings say more of them than the witness does. */
FOR_A_SHAPE void claim_from_witness(struct evidence *evidence, uint32_t sensor, struct shape shape,
                                    size_t first_view, const double *size)
{
    const struct member *member = &evidence->design->members[sensor];
    const struct kind *kind = member->kind;
    const struct memory *memory = &evidence->memories[sensor];
    const struct ageing *ageing = kind->ageing + (size_t)memory->tabled * (kind->views + 1);
    size_t r = shape.rank;
    double z[KIND_MOST_RANK];
    vector_copy(z, evidence->z + member->first_z, r);

    /* Rounding acts as more process noise, over the steps that the witness remembers. */
    double magnitude = vector_largest(z, r);
    for (size_t k = 0; k < kind->support_count; k++)
        magnitude = larger(magnitude, size[kind->support[k]]);
    double steps = (r > 1 ? 2 / kind->share : 16) + (double)memory->age;
    double radius = memory->radius + member->sensitivity * magnitude * steps;
    double direct = kind->rounding * magnitude * steps;
    double noise_limit = noise_limit_of(member);

    for (size_t view = first_view; view < kind->views; view++) {
        double centre = vector_dot(kind->view + view * r, z, r);
        double reach = aged(radius, &ageing[view], noise_limit) + direct * kind->view_size[view];
        if (view < shape.outputs) {
            evidence->centre[member->first_row + view] = clamp(centre, -1e140, 1e140);
            set_claim(evidence, member->first_claim + view, reach);
        } else if (reach < GUARDED_HUGE) {
            evidence->views[member->first_view + view] =
                (struct interval){centre - reach * SLACK, centre + reach * SLACK};
        } else {
            evidence->views[member->first_view + view] = (struct interval){-INFINITY, INFINITY};
        }
    }
    if (member->claims == shape.outputs)
        return;
    double *centre = evidence->centre + member->first_row + shape.outputs;
    for (size_t k = 0; k < r; k++)
        centre[k] = clamp(vector_dot(kind->metric + k * r, z, k + 1), -1e140, 1e140);
    set_claim(evidence, member->first_claim + shape.outputs,
              aged(radius, &ageing[kind->views], noise_limit) + member->sensitivity * magnitude);
}

static void claim_nothing(struct evidence *evidence, const struct member *member)
{
    vector_fill(evidence->radius + member->first_claim, INFINITY, member->claims);
    for (uint32_t view = member->kind->outputs; view < member->kind->views; view++)
        evidence->views[member->first_view + view] = (struct interval){-INFINITY, INFINITY};
}

FOR_A_SHAPE void make_claims(struct evidence *evidence, uint32_t sensor, struct shape shape,
                             const double *size)
{
    const struct guarded_design *design = evidence->design;
    const struct member *member = &design->members[sensor];
    const double *reading = evidence->reading + member->first_node;
    bool fresh = evidence->memories[sensor].step == evidence->step;
    bool has_its_one_reading = shape.outputs == 1 && fresh && !isnan(reading[0]);
    /* Without an ellipsoid, a sensor's views have no ballots. */
    if (!has_its_one_reading || member->claims > 1) {
        if (evidence->memories[sensor].radius < INFINITY)
            claim_from_witness(evidence, sensor, shape, has_its_one_reading, size);
        else
            claim_nothing(evidence, member);
    }

    for (size_t k = 0; fresh && k < shape.outputs; k++) {
        if (isnan(reading[k]))
            continue;
        uint32_t row = member->first_row + (uint32_t)k;
        double offset = design->model->offset[member->first_node + k] *
                        member->kind->whitening[k * (shape.outputs + 1)];
        double magnitude = fabs(reading[k]) + fabs(offset) + sparse_reach(&design->rows, row, size);
        evidence->centre[row] = reading[k];
        set_claim(evidence, member->first_claim + k,
                  member->reading_limit + 4 * GUARDED_ROUNDING * magnitude);
    }
}

FOR_A_SHAPE void gather_from(struct evidence *evidence, uint32_t sensor, struct shape shape,
                             const uint8_t *record, const double *size)
{
    if (record_step(record) > evidence->memories[sensor].step)
        remember(evidence, sensor, shape, record);
    if (evidence->memories[sensor].step < evidence->step)
        bring_forward(evidence, sensor);
    make_claims(evidence, sensor, shape, size);
}

void evidence_gather(struct evidence *evidence, const struct relay *relay, const double *input,
                     const double *size)
{
    const struct guarded_design *design = evidence->design;
    if (relay->step != evidence->step + 1)
        evidence->known_since = relay->step - 1;
    evidence->step = relay->step;
    if (input)
        vector_copy(input_of(evidence, relay->step), input, design->process.inputs);
    else
        evidence->known_since = relay->step;
    vector_fill(evidence->reading, NAN, design->model->nodes);
    for (uint32_t i = 0; i < design->sensors; i++) {
        if (!design->members[i].claims)
            continue;
        const struct kind *kind = design->members[i].kind;
        const uint8_t *record = relay_record(relay, i);
        if (kind->outputs == 1 && kind->rank == 1)
            gather_from(evidence, i, (struct shape){1, 1}, record, size);
        else if (kind->outputs == 1 && kind->rank == 2)
            gather_from(evidence, i, (struct shape){1, 2}, record, size);
        else
            gather_from(evidence, i, (struct shape){kind->outputs, kind->rank}, record, size);
    }
}

void evidence_imagine(struct evidence *evidence, const double *zeros)
{
    const struct guarded_design *design = evidence->design;
    evidence->step = 1;
    vector_fill(evidence->reading, 0, design->model->nodes);
    vector_fill(evidence->z, 0, design->z_count);
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        const double *least = member->kind->least;
        evidence->memories[i] = (struct memory){.step = 1, .radius = INFINITY};
        if (member->kind->rank)
            evidence->memories[i].radius = least[0] + least[1] * member->z_limit;
        if (member->claims)
            make_claims(evidence, i, (struct shape){member->kind->outputs, member->kind->rank},
                        zeros);
    }
}
