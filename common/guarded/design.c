#include "common/guarded/design.h"

#include "common/guarded/witness.h"

static uint32_t hash_numbers(uint32_t hash, const double *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        double number = numbers[i] + 0.0; /* −0 becomes 0. */
        uint64_t bits;
        memcpy(&bits, &number, sizeof bits);
        for (int shift = 0; shift < 64; shift += 8)
            hash = (hash ^ (uint8_t)(bits >> shift)) * 16777619U; /* FNV-1a */
    }
    return hash;
}

static uint32_t hash_rows(const struct model *model, const struct sensor *sensor)
{
    size_t n = model->dimension;
    return hash_numbers(2166136261U, model->raw_C + sensor->first_node * n, sensor->outputs * n);
}

/* `hash` is that of the sensor's rows. */
static uint32_t definition_of(const struct model *model, const struct sensor *sensor, uint32_t hash)
{
    size_t outputs = sensor->outputs, node = sensor->first_node;
    hash = hash_numbers(hash, model->offset + node, outputs);
    if (sensor->R)
        return ~hash_numbers(hash, sensor->R, outputs * outputs);
    return hash_numbers(hash, model->noise_bound + node, outputs);
}

/* Leaves the hash of each sensor's rows in its definition, and compares only those that match. */
static bool find_kinds(struct guarded_design *design)
{
    const struct model *model = design->model;
    for (uint32_t i = 0; i < design->sensors; i++) {
        struct member *member = &design->members[i];
        uint32_t hash = design->formats[i].definition = hash_rows(model, &model->sensors[i]);
        for (uint32_t k = 0; k < i && !member->kind; k++)
            if (design->formats[k].definition == hash &&
                kind_same(model, &model->sensors[k], &model->sensors[i]))
                member->kind = design->members[k].kind;
        if (member->kind)
            continue;
        struct kind *kind = &design->kinds[design->kind_count++];
        member->kind = kind;
        if (!kind_init(kind, &design->process, model, &model->sensors[i]) ||
            !witness_design(kind, model->inputs))
            return false;
    }
    return true;
}

/* A witness that only repeats the sensor's one reading makes no claim of its own. */
static bool claims_ellipsoid(const struct kind *kind)
{
    if (kind->rank == 1 && kind->outputs == 1)
        return kind->least[PART_GAUSSIAN] > 0 || fabs(kind->c[0] * kind->shape[0]) < 0.99;
    return kind->rank > 0;
}

/* Numbers the claims, rows and views. Gives the most nonzero entries that the rows can have. */
static size_t count_members(struct guarded_design *design, uint32_t *rows)
{
    const struct model *model = design->model;
    /* The chance of a miss is shared among each sensor's readings and its witness. */
    double chance = DESIGN_RISK_OF_RECORDS * model->risk / (model->nodes + design->sensors);
    size_t entries = 0;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct sensor *sensor = &model->sensors[i];
        struct member *member = &design->members[i];
        const struct kind *kind = member->kind;
        bool ellipsoid = claims_ellipsoid(kind);
        *member = (struct member){
            .kind = kind,
            .trusted = sensor->trusted,
            .first_node = sensor->first_node,
            .end_node = sensor->first_node + kind->outputs,
            .first_claim = design->claim_count,
            .claims = sensor->relay ? 0 : kind->outputs + ellipsoid,
            .first_row = *rows,
            .rows = sensor->relay ? 0 : kind->outputs + ellipsoid * kind->rank,
            .first_view = design->views,
            .first_z = design->z_count,
            .reading_limit = sensor->R ? gaussian_radius(1, chance) : 1,
            .z_limit = model->gaussian ? gaussian_radius(kind->rank, chance) : 0,
            .variance = kind->reading_part == PART_GAUSSIAN ? 1 : 1.0 / 3,
            .sensitivity =
                kind->rounding * vector_norm(kind->metric, (size_t)kind->rank * kind->rank),
        };
        design->formats[i] = (struct record_format){
            sensor->id, definition_of(model, sensor, design->formats[i].definition),
            PARTS + kind->outputs + kind->rank};
        design->claim_count += member->claims;
        design->views += kind->views;
        design->z_count += kind->rank;
        design->still &= kind->still;
        *rows += member->rows;
        entries += kind->C.start[kind->outputs] + (size_t)kind->rank * kind->support_count;
        if (kind->rank > design->most_rank)
            design->most_rank = kind->rank;
        if (member->rows > design->most_rows)
            design->most_rows = member->rows;
    }
    return entries;
}

static void list_claims(struct guarded_design *design, double *row)
{
    size_t n = design->process.n;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        const struct kind *kind = member->kind;
        struct claim *claims = design->claims + member->first_claim;
        for (uint32_t k = 0; member->claims && k < kind->outputs; k++) {
            claims[k] = (struct claim){i, design->rows.rows, 1};
            design->row_of[member->first_node + k] = design->rows.rows;
            vector_fill(row, 0, n);
            sparse_add(row, 1, &kind->C, k);
            sparse_append(&design->rows, row, n);
        }
        if (member->claims <= kind->outputs)
            continue;
        claims[kind->outputs] = (struct claim){i, design->rows.rows, kind->rank};
        for (size_t k = 0; k < kind->rank; k++) {
            matrix_multiply(row, kind->metric + k * kind->rank, kind->T, 1, kind->rank, n);
            sparse_append(&design->rows, row, n);
        }
    }
}

/* The factor that makes row `other` of `row`, or 0 if they are not parallel. */
static double parallel(const struct sparse *rows, uint32_t row, uint32_t other)
{
    uint32_t a = rows->start[row], b = rows->start[other], count = rows->start[row + 1] - a;
    if (count == 0 || rows->start[other + 1] - b != count)
        return 0;
    double factor = rows->value[b] / rows->value[a];
    for (uint32_t k = 0; k < count; k++)
        if (rows->column[a + k] != rows->column[b + k] ||
            fabs(factor * rows->value[a + k] - rows->value[b + k]) >
                GUARDED_ROUNDING / 2 * fabs(rows->value[b + k]))
            return 0;
    return factor;
}

/* Lists the ballots for the next direction: a state, or else the given row. */
static void list_ballots(struct guarded_design *design, uint32_t state, uint32_t direction_row)
{
    const struct sparse *rows = &design->rows;
    uint32_t first = design->first_ballot[design->directions], count = 0;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        const struct kind *kind = member->kind;
        struct ballot ballot = {
            .sensor = i, .trusted = member->trusted, .claim = DESIGN_NONE, .view = DESIGN_NONE};
        for (uint32_t k = 0; member->claims && k < kind->outputs; k++) {
            uint32_t row = member->first_row + k, entry = rows->start[row];
            double factor = 0;
            if (design->direction_of[member->first_node + k] != DESIGN_NONE)
                continue;
            if (state == DESIGN_NONE)
                factor = parallel(rows, row, direction_row);
            else if (rows->start[row + 1] == entry + 1 && rows->column[entry] == state)
                factor = 1 / rows->value[entry];
            if (factor == 0)
                continue;
            design->direction_of[member->first_node + k] = design->directions;
            if (ballot.factor == 0 || fabs(factor) < fabs(ballot.factor)) {
                ballot.claim = member->first_claim + k;
                ballot.row = row;
                ballot.factor = factor;
            }
        }
        for (uint32_t view = kind->outputs; view < kind->views; view++)
            if (kind->view_state[view] == state && member->claims > kind->outputs)
                ballot.view = member->first_view + view;
        design->measurers[design->directions] += ballot.claim != DESIGN_NONE;
        if (ballot.claim != DESIGN_NONE || ballot.view != DESIGN_NONE)
            design->ballots[first + count++] = ballot;
    }
    design->first_ballot[++design->directions] = first + count;
    design->replicated &= count > 2 * design->liars;
}

static void list_directions(struct guarded_design *design)
{
    const struct model *model = design->model;
    design->replicated = true;
    for (uint32_t node = 0; node < model->nodes; node++)
        design->direction_of[node] = DESIGN_NONE;
    for (uint32_t state = 0; state < model->dimension; state++)
        list_ballots(design, state, 0);
    for (uint32_t node = 0; node < model->nodes; node++) {
        const struct member *member = &design->members[model->owner[node]];
        if (design->direction_of[node] != DESIGN_NONE)
            continue;
        if (member->claims)
            list_ballots(design, DESIGN_NONE, design->row_of[node]);
        if (design->direction_of[node] == DESIGN_NONE)
            design->direction_of[node] = 0;
    }
}

static double *lay_out(struct guarded_design *design, size_t rows, size_t entries)
{
    struct arena *arena = &design->arena;
    size_t n = design->process.n, nodes = design->model->nodes;
    ARENA_TAKE(arena, design->rows.start, rows + 1);
    ARENA_TAKE(arena, design->rows.column, entries);
    ARENA_TAKE(arena, design->rows.value, entries);
    ARENA_TAKE(arena, design->claims, design->claim_count);
    ARENA_TAKE(arena, design->row_of, nodes);
    ARENA_TAKE(arena, design->first_ballot, n + nodes + 1);
    ARENA_TAKE(arena, design->ballots, design->views);
    ARENA_TAKE(arena, design->direction_of, nodes);
    ARENA_TAKE(arena, design->measurers, n + nodes);
    return arena_take(arena, n, sizeof(double));
}

bool guarded_design_init(struct guarded_design *design, const struct model *model)
{
    *design = (struct guarded_design){
        .model = model,
        .liars = model->max_attacked_sensors,
        .still = true,
        .sensors = model->sensor_count,
        .kinds = calloc(model->sensor_count, sizeof(struct kind)),
        .members = calloc(model->sensor_count, sizeof(struct member)),
        .formats = calloc(model->sensor_count, sizeof(struct record_format)),
    };
    if (!design->kinds || !design->members || !design->formats ||
        !process_init(&design->process, model) || !find_kinds(design))
        return false;
    uint32_t rows = 0;
    size_t entries = count_members(design, &rows);
    lay_out(design, rows, entries);
    if (!arena_open(&design->arena))
        return false;
    list_claims(design, lay_out(design, rows, entries));
    list_directions(design);
    return true;
}

void guarded_design_free(struct guarded_design *design)
{
    for (uint32_t k = 0; k < design->kind_count; k++)
        kind_free(&design->kinds[k]);
    process_free(&design->process);
    free(design->kinds);
    free(design->members);
    free(design->formats);
    free(design->arena.base);
}
