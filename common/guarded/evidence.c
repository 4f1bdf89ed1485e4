#include "common/guarded/evidence.h"

#include "common/core/limits.h"

/* Every radius is widened by this, for the rounding in the radii themselves. */
#define SLACK (1 + 1e-6)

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
    ARENA_TAKE(arena, evidence->numbers, PARTS + LIMIT_OUTPUTS + KIND_MOST_RANK);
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
static void remember(struct evidence *evidence, uint32_t sensor, const uint8_t *record)
{
    const struct guarded_design *design = evidence->design;
    const struct member *member = &design->members[sensor];
    const struct kind *kind = member->kind;
    double *numbers = evidence->numbers;
    record_read(record, numbers, PARTS + kind->outputs + kind->rank);
    kind_whiten(kind, numbers + PARTS, design->model->offset + member->first_node,
                evidence->reading + member->first_node);

    double radius = larger(kind->least[PART_BOUNDED], numbers[PART_BOUNDED]) +
                    larger(kind->least[PART_GAUSSIAN], numbers[PART_GAUSSIAN]) * member->z_limit;
    for (size_t k = 0; k < kind->rank; k++) {
        double z = numbers[PARTS + kind->outputs + k];
        evidence->z[member->first_z + k] = z;
        if (!(fabs(z) <= 1e140))
            radius = INFINITY;
    }
    if (!(radius < GUARDED_HUGE) || kind->rank == 0)
        radius = INFINITY;
    evidence->memories[sensor] = (struct memory){.step = record_step(record), .radius = radius};
}

static double aged(const struct member *member, double radius, const struct ageing *ageing)
{
    double noise = ageing->noise;
    if (member->kind->process_part == PART_GAUSSIAN)
        noise *= member->z_limit;
    return radius * ageing->growth + noise;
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
            memory->radius = aged(member, memory->radius, &kind->ageing[last]);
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

static void set_claim(struct evidence *evidence, uint32_t claim, double radius)
{
    evidence->radius[claim] = radius < GUARDED_HUGE ? radius * SLACK : INFINITY;
}

static void claim_from_witness(struct evidence *evidence, uint32_t sensor, const double *size)
{
    const struct member *member = &evidence->design->members[sensor];
    const struct kind *kind = member->kind;
    const struct memory *memory = &evidence->memories[sensor];
    const struct ageing *ageing = kind->ageing + (size_t)memory->tabled * (kind->views + 1);
    const double *z = evidence->z + member->first_z;
    size_t r = kind->rank;

    /* Rounding acts as more process noise, over the steps that the witness remembers. */
    double magnitude = vector_largest(z, r);
    for (size_t k = 0; k < kind->support_count; k++)
        magnitude = larger(magnitude, size[kind->support[k]]);
    double steps = (r > 1 ? 2 / kind->share : 16) + (double)memory->age;
    double radius = memory->radius + member->sensitivity * magnitude * steps;
    double direct = kind->rounding * magnitude * steps;

    for (uint32_t view = 0; view < kind->views; view++) {
        const double *row = kind->view + view * r;
        double centre = vector_dot(row, z, r);
        double reach = aged(member, radius, &ageing[view]) + direct * vector_largest(row, r);
        if (view < kind->outputs) {
            evidence->centre[member->first_row + view] = clamp(centre, -1e140, 1e140);
            set_claim(evidence, member->first_claim + view, reach);
        } else if (reach < GUARDED_HUGE) {
            evidence->views[member->first_view + view] =
                (struct interval){centre - reach * SLACK, centre + reach * SLACK};
        }
    }
    if (member->claims == kind->outputs)
        return;
    double *centre = evidence->centre + member->first_row + kind->outputs;
    for (size_t k = 0; k < r; k++)
        centre[k] = clamp(vector_dot(kind->metric + k * r, z, k + 1), -1e140, 1e140);
    set_claim(evidence, member->first_claim + kind->outputs,
              aged(member, radius, &ageing[kind->views]) + member->sensitivity * magnitude);
}

static void make_claims(struct evidence *evidence, uint32_t sensor, const double *size)
{
    const struct guarded_design *design = evidence->design;
    const struct member *member = &design->members[sensor];
    const struct kind *kind = member->kind;
    const double *reading = evidence->reading + member->first_node;
    bool fresh = evidence->memories[sensor].step == evidence->step;
    vector_fill(evidence->radius + member->first_claim, INFINITY, member->claims);
    for (uint32_t view = kind->outputs; view < kind->views; view++)
        evidence->views[member->first_view + view] = (struct interval){-INFINITY, INFINITY};
    bool reading_says_all = member->claims == 1 && fresh && !isnan(reading[0]);
    if (evidence->memories[sensor].radius < INFINITY && !reading_says_all)
        claim_from_witness(evidence, sensor, size);

    for (uint32_t k = 0; fresh && k < kind->outputs; k++) {
        if (isnan(reading[k]))
            continue;
        uint32_t row = member->first_row + k;
        double offset = design->model->offset[member->first_node + k] *
                        kind->whitening[(size_t)k * (kind->outputs + 1)];
        double magnitude = fabs(reading[k]) + fabs(offset) + sparse_reach(&design->rows, row, size);
        evidence->centre[row] = reading[k];
        set_claim(evidence, member->first_claim + k,
                  member->reading_limit + 4 * GUARDED_ROUNDING * magnitude);
    }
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
        const uint8_t *record = relay_record(relay, i);
        if (record_step(record) > evidence->memories[i].step)
            remember(evidence, i, record);
        if (evidence->memories[i].step < evidence->step)
            bring_forward(evidence, i);
        make_claims(evidence, i, size);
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
            make_claims(evidence, i, zeros);
    }
}
