/* The guarded filter's entry in the table: it joins a witness, a relay and a fusion. */
#include "common/core/allocate.h"
#include "common/core/limits.h"
#include "common/filter/estimator.h"
#include "common/guarded/forecast.h"
#include "common/guarded/node.h"

/* A central Kalman filter that is told who lies. */
struct oracle {
    struct kalman kalman;
    bool is_reset; /* Its start is in kalman.prior. The matrices are not touched until it steps. */
    double *input, *reading, *weight;
    struct arena arena;
};

struct shared {
    struct guarded_design design;
    struct sharing sharing;
    struct oracle oracle;
    struct relay **relays;                               /* Per sensor. */
    uint8_t *flood;                                      /* Room for a record of each. */
    uint32_t *hops;                                      /* Room for a search of the graph. */
    enum { REACH_UNKNOWN, REACH_ALL, REACH_SOME } reach; /* Of a record, in one step's rounds. */
};

static struct shared *shared_of(const struct estimator *estimator)
{
    return estimator->setup.shared;
}

static struct relay *relay_of(const struct estimator *estimator)
{
    return &((struct guarded_node *)estimator->state)->relay;
}

static enum model_status check_design(struct design *design, const struct model *model,
                                      struct model_problem *problem)
{
    enum model_status status = guarded_check_size(model, problem);
    if (status != MODEL_OK)
        return status;
    struct guarded_design own;
    double *bounds = calloc(model->dimension, sizeof *bounds);
    if (guarded_design_init(&own, model) && bounds && guarded_forecast(&own, own.liars, bounds))
        design->certified = vector_largest(bounds, model->dimension) < INFINITY;
    else
        status = MODEL_NO_MEMORY;
    guarded_design_free(&own);
    free(bounds);
    return status;
}

static void code_design(struct cursor *cursor, struct design *design)
{
    cursor_field(cursor, design->certified);
}

static struct filter_sizes sizes(const struct model *model, uint32_t outputs)
{
    (void)outputs;
    return (struct filter_sizes){.frame = guarded_frame_bytes(model), .design = 1};
}

static bool steps_use_blas(const struct model *model)
{
    (void)model;
    return false;
}

static void lay_out_oracle(struct oracle *oracle, const struct guarded_design *design)
{
    ARENA_TAKE(&oracle->arena, oracle->input, design->process.inputs);
    ARENA_TAKE(&oracle->arena, oracle->reading, design->model->nodes);
    ARENA_TAKE(&oracle->arena, oracle->weight, design->model->nodes);
    kalman_lay_out(&oracle->kalman, design, &oracle->arena);
}

static void unshare_all(void *context)
{
    struct shared *shared = context;
    guarded_design_free(&shared->design);
    free(shared->sharing.nodes);
    free(shared->relays);
    free(shared->flood);
    free(shared->hops);
    free(shared->oracle.arena.base);
    free(shared);
}

static enum model_status share(void **context, const struct model *model,
                               struct model_problem *problem)
{
    enum model_status status = guarded_check_size(model, problem);
    if (status != MODEL_OK)
        return status;
    struct shared *shared = *context = calloc(1, sizeof *shared);
    if (!shared || !guarded_design_init(&shared->design, model))
        return MODEL_NO_MEMORY;
    bool enough = true;
    shared->sharing.nodes = allocate(model->sensor_count, sizeof(struct guarded_node *), &enough);
    shared->relays = allocate(model->sensor_count, sizeof(struct relay *), &enough);
    size_t records = 0;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        records += record_size(&shared->design.formats[i]) + SIGNER_MOST_BYTES;
    shared->flood = allocate(records, 1, &enough);
    shared->hops = allocate(model->sensor_count, 2 * sizeof(uint32_t), &enough);
    lay_out_oracle(&shared->oracle, &shared->design);
    if (!enough || !arena_open(&shared->oracle.arena))
        return MODEL_NO_MEMORY;
    lay_out_oracle(&shared->oracle, &shared->design);
    return MODEL_OK;
}

static bool forecast(void *shared, uint32_t liars, double *bounds)
{
    return guarded_forecast(&((struct shared *)shared)->design, liars, bounds);
}

static void lay_out_node(struct guarded_node *node, const struct guarded_design *design)
{
    const struct kind *kind = design->members[node->sensor].kind;
    ARENA_TAKE(&node->arena, node->input, design->process.inputs);
    ARENA_TAKE(&node->arena, node->numbers, design->formats[node->sensor].numbers);
    ARENA_TAKE(&node->arena, node->whitened, kind->outputs);
    witness_lay_out(&node->witness, kind, design->process.inputs, &node->arena);
    relay_lay_out(&node->relay, &node->arena);
}

static bool create(struct estimator *estimator)
{
    struct shared *shared = shared_of(estimator);
    const struct guarded_design *design = &shared->design;
    struct guarded_node *node = estimator->state = calloc(1, sizeof *node);
    if (!node)
        return false;
    node->sensor = estimator->setup.sensor;
    node->relay = (struct relay){.formats = design->formats,
                                 .sensors = design->sensors,
                                 .own = node->sensor,
                                 .links = estimator->setup.links,
                                 .signer = estimator->setup.signer};
    lay_out_node(node, design);
    if (!arena_open(&node->arena) || !fusion_init(&node->own, design))
        return false;
    lay_out_node(node, design);
    sharing_join(&shared->sharing, node);
    shared->relays[node->sensor] = &node->relay;
    return true;
}

static void destroy(struct estimator *estimator)
{
    struct guarded_node *node = estimator->state;
    if (node->leader)
        sharing_leave(&shared_of(estimator)->sharing, node);
    fusion_free(&node->own);
    free(node->arena.base);
    free(node);
}

static void reset(struct estimator *estimator, const double *initial_estimate)
{
    struct guarded_node *node = estimator->state;
    witness_restart(&node->witness);
    node->distrusted = false;
    relay_reset(&node->relay);
    sharing_reset(&shared_of(estimator)->sharing, node, initial_estimate);
}

/*
 * Whether a convicted sensor's readings side with the network again, and not with its own witness.
 * The witness of one that goes on lying is kept, since it lets late records convict it too.
 */
static bool has_come_back(const struct guarded_node *node)
{
    const struct fusion *fusion = node_fusion(node);
    const struct kind *kind = node->witness.kind;
    const double *expected = fusion_expect(fusion, node->input);
    double z[KIND_MOST_RANK], noise = fusion->design->members[node->sensor].reading_limit;
    vector_copy(z, node->witness.z, kind->rank);
    kind_predict(kind, z, fusion->input, node->witness.inputs);
    for (uint32_t k = 0; k < kind->outputs; k++) {
        double own = vector_dot(kind->c + (size_t)k * kind->rank, z, kind->rank);
        double distance = fabs(node->whitened[k] - sparse_dot(&kind->C, k, expected));
        if (distance <= larger(fabs(node->whitened[k] - own), 2 * noise))
            return true;
    }
    return false;
}

static void advance_witness(struct guarded_node *node, uint64_t skipped)
{
    struct witness *witness = &node->witness;
    const struct fusion *fusion = node_fusion(node);
    bool reads = false;
    for (size_t k = 0; k < witness->kind->outputs; k++)
        reads |= !isnan(node->whitened[k]);
    if (skipped > GUARDED_HISTORY)
        witness_restart(witness);
    for (uint64_t k = 0; skipped <= GUARDED_HISTORY && k < skipped; k++)
        witness_step(witness, NULL, NULL);
    /* It waits for a reading, for until then the old witness is the only evidence. */
    if (reads && (node->distrusted ||
                  (fusion->guard.verdict.convicted[node->sensor] && has_come_back(node)))) {
        witness_restart(witness);
        node->distrusted = false;
    }
    witness_step(witness, fusion_known(node->input, witness->inputs), node->whitened);
}

static void begin(struct estimator *estimator, uint64_t last_step, const double *inputs)
{
    struct guarded_node *node = estimator->state;
    const struct model *model = estimator->setup.model;
    const struct report *report = &estimator->report;
    const struct kind *kind = node->witness.kind;
    for (size_t k = 0; k < model->inputs; k++)
        node->input[k] = inputs && fabs(inputs[k]) <= MODEL_HUGE ? inputs[k] : NAN;
    for (size_t k = 0; report->step == 1 && k < model->inputs; k++)
        if (isnan(node->input[k]))
            node->input[k] = 0;
    node->pending = true;
    if (model->sensors[node->sensor].relay) {
        relay_begin(&node->relay, report->step, NULL);
        return;
    }
    kind_whiten(kind, kind->outputs, report->readings, model->offset + estimator->setup.first_node,
                node->whitened);
    advance_witness(node, report->step - last_step - 1);
    vector_copy(node->numbers, node->witness.radius, PARTS);
    vector_copy(node->numbers + PARTS, report->readings, kind->outputs);
    vector_copy(node->numbers + PARTS + kind->outputs, node->witness.z, kind->rank);
    relay_begin(&node->relay, report->step, node->numbers);
}

static void publish(struct estimator *estimator)
{
    relay_publish(relay_of(estimator));
}

/* Makes a record say what it would if every state were larger by the estimator's lie. */
static void falsify(const struct estimator *estimator, uint8_t *record)
{
    const struct guarded_design *design = &shared_of(estimator)->design;
    const struct relay *relay = relay_of(estimator);
    uint32_t sensor = (uint32_t)relay_author(relay, record);
    const struct member *member = &design->members[sensor];
    const struct kind *kind = member->kind;
    const struct record_format *format = &design->formats[sensor];
    size_t n = design->process.n, size = record_size(format);
    double numbers[PARTS + LIMIT_OUTPUTS + KIND_MOST_RANK] = {0};
    double *readings = numbers + PARTS, *z = readings + kind->outputs;
    record_read(record, numbers, PARTS + kind->outputs + kind->rank);
    for (size_t k = 0; k < kind->outputs; k++)
        readings[k] +=
            estimator->lie * vector_sum(design->model->raw_C + (member->first_node + k) * n, n);
    for (size_t k = 0; k < kind->rank; k++)
        for (size_t j = 0; j < n; j++)
            z[k] += kind->T[k * n + j] * estimator->lie / design->process.unit[j];
    record_write(record, format, record_step(record), numbers, relay->signer.size);
    if (relay->signer.sign && sensor == relay->own)
        relay->signer.sign(relay->signer.context, record, size, record + size);
}

static void write_frame(struct estimator *estimator, uint32_t link, struct cursor *cursor)
{
    uint8_t *record = cursor->at;
    relay_write(relay_of(estimator), link, cursor);
    for (; estimator->lie != 0 && record < cursor->at; record += record_length(record))
        falsify(estimator, record);
}

static void read_frame(struct estimator *estimator, uint32_t link, struct cursor *cursor)
{
    relay_read(relay_of(estimator), link, cursor);
}

static void hear(struct estimator *estimator, struct estimator *const *neighbours,
                 const uint32_t *back_links)
{
    for (uint32_t link = 0; link < estimator->setup.links; link++)
        if (neighbours[link])
            relay_hear(relay_of(estimator), link, relay_of(neighbours[link]), back_links[link]);
}

static bool run_rounds(void *context)
{
    struct shared *shared = context;
    const struct model *model = shared->design.model;
    uint32_t count = model->sensor_count;
    if (shared->reach == REACH_UNKNOWN) {
        shared->reach = REACH_ALL;
        for (uint32_t i = 0; i < count && shared->reach == REACH_ALL; i++)
            if (graph_sweep(&model->links, i, shared->hops, shared->hops + count) > model->rounds)
                shared->reach = REACH_SOME;
    }
    if (shared->reach == REACH_ALL)
        relay_flood(shared->relays, count, shared->flood);
    return shared->reach == REACH_ALL;
}

static void link_up(struct estimator *estimator, uint32_t link)
{
    relay_of(estimator)->is_new_link[link] = true;
}

static void finish(struct estimator *estimator)
{
    struct guarded_node *node = estimator->state;
    const struct model *model = estimator->setup.model;
    struct report *report = &estimator->report;
    if (node->pending)
        sharing_conclude(&shared_of(estimator)->sharing);
    const struct fusion *fusion = node_fusion(node);
    const struct verdict *verdict = &fusion->guard.verdict;
    memcpy(report->estimates, fusion->state, model->dimension * sizeof(double));
    memcpy(report->bounds, fusion->bounds, model->dimension * sizeof(double));
    report->bound = fusion->bound;
    report->threshold = NAN;
    for (uint32_t link = 0; node->relay.signer.verify && link < node->relay.links; link++) {
        report->forged[link] = node->relay.forged[link];
        node->relay.forged[link] = false;
    }
    report->uninformed = !fusion->informed;
    report->flagged = fusion_flags(fusion, node->sensor);
    report->convicted = verdict->convicted[node->sensor];
    node->distrusted |= fusion->guard.contradicted;
    report->standing = STANDING_SOUND;
    if (verdict->refuted)
        report->standing = STANDING_REFUTED;
    else if (fusion->guard.undecided)
        report->standing = STANDING_CANNOT_TELL;
    report->detected = report->conviction_count = fusion->conviction_count;
    for (uint32_t k = 0; k < fusion->conviction_count; k++)
        report->convictions[k] = fusion->convictions[k];
}

/* The records, the estimate and the region carry over, and so does the witness if it can. */
static void inherit(struct estimator *estimator, const struct estimator *old)
{
    struct guarded_node *node = estimator->state;
    const struct guarded_node *before = old->state;
    relay_inherit(&node->relay, &before->relay);
    fusion_inherit(sharing_detach(&shared_of(estimator)->sharing, node), node_fusion(before));
    node->distrusted = before->distrusted;
    if (node->relay.formats[node->sensor].definition ==
        before->relay.formats[before->sensor].definition)
        witness_copy(&node->witness, &before->witness);
}

/* The attackers push towards (1, …, 1), so that they do not cancel each other. */
static double forge(struct estimator *estimator, uint32_t output, double direction,
                    const double *inputs)
{
    const struct model *model = estimator->setup.model;
    const struct fusion *fusion = node_fusion(estimator->state);
    const struct process *process = &fusion->design->process;
    const struct kind *kind = fusion->design->members[estimator->setup.sensor].kind;
    uint32_t node = estimator->setup.first_node + output;
    const double *C = model->raw_C + (size_t)node * process->n;
    const double *next = fusion_expect(fusion, inputs);
    double expected = model->offset[node];
    for (size_t j = 0; j < process->n; j++)
        expected += C[j] * next[j] * process->unit[j];
    double side = direction * vector_sum(C, process->n) < 0 ? -1 : 1;
    return expected + estimate_leeway(&fusion->estimate, node, side) /
                          kind->whitening[(size_t)output * (kind->outputs + 1)];
}

static void oracle_reset(void *context, const double *initial_estimate)
{
    struct shared *shared = context;
    const struct process *process = &shared->design.process;
    double *start = shared->oracle.kalman.prior;
    for (size_t j = 0; j < process->n; j++)
        start[j] = initial_estimate[j] / process->unit[j];
    vector_fill(shared->oracle.input, 0, process->inputs);
    shared->oracle.is_reset = true;
}

static void oracle_step(void *context, const double *readings, const double *inputs,
                        double *estimate)
{
    struct shared *shared = context;
    struct oracle *oracle = &shared->oracle;
    const struct guarded_design *design = &shared->design;
    if (oracle->is_reset)
        kalman_reset(&oracle->kalman, oracle->kalman.prior, 1e-9);
    for (size_t k = 0; inputs && k < design->process.inputs; k++)
        if (isfinite(inputs[k]))
            oracle->input[k] = inputs[k];
    oracle->is_reset = false;
    for (uint32_t i = 0; i < design->sensors; i++) {
        const struct member *member = &design->members[i];
        uint32_t first = member->first_node;
        kind_whiten(member->kind, member->kind->outputs, readings + first,
                    design->model->offset + first, oracle->reading + first);
        for (uint32_t node = first; member->claims && node < member->end_node; node++)
            oracle->weight[node] = isnan(oracle->reading[node]) ? 0 : 1 / member->variance;
    }
    kalman_predict(&oracle->kalman, oracle->input);
    kalman_fit(&oracle->kalman, oracle->reading, oracle->weight);
    for (size_t j = 0; j < design->process.n; j++)
        estimate[j] = oracle->kalman.x[j] * design->process.unit[j];
}

static const struct filter_ops ops = {
    .design = check_design,
    .code_design = code_design,
    .sizes = sizes,
    .memory = guarded_ensemble_bytes,
    .steps_use_blas = steps_use_blas,
    .share = share,
    .unshare = unshare_all,
    .forecast = forecast,
    .create = create,
    .destroy = destroy,
    .reset = reset,
    .begin = begin,
    .publish = publish,
    .write_frame = write_frame,
    .read_frame = read_frame,
    .hear = hear,
    .run_rounds = run_rounds,
    .finish = finish,
    .link_up = link_up,
    .inherit = inherit,
    .forge = forge,
    .oracle_reset = oracle_reset,
    .oracle_step = oracle_step,
};

const struct filter_entry guarded_filter = {
    .name = "guarded",
    .description = "The guarded Kalman filter",
    .keys = FILTER_KEY_RISK,
    .flags = true,
    .convicts = true,
    .relays = true,
    .whole_model = true,
    .ops = &ops,
};
