/* A sensor under any of the paper's filters: one node for each output, stepped together. */
#include <math.h>

#include "common/core/allocate.h"
#include "common/core/limits.h"
#include "common/filter/estimator.h"
#include "common/filter/kernel.h"
#include "common/filter/predict.h"
#include "common/paper/algorithm.h"
#include "common/paper/paper.h"

/* How close to the threshold a stealthy attacker dares to go. */
#define STEALTH_MARGIN 0.999

struct link {
    struct frame *frames; /* Decoded, one for each of the neighbour's outputs. */
    uint32_t outputs;
    bool is_read; /* In this round. */
};

struct nodes {
    uint32_t count;
    const struct frame **heard; /* This round's frames, in the order of the links. */
    uint32_t heard_count;
    double *inputs; /* As held. */
    double *scratch;

    /* Only for a sensor that reads bytes. */
    struct link *links;
    struct handover checked;

    struct node each[];
};

#define EACH_NODE(one, nodes)                                                                      \
    for (struct node * (one) = (nodes)->each; (one) < (nodes)->each + (nodes)->count; (one)++)

static bool create_links(struct estimator *estimator, struct nodes *nodes)
{
    const struct model *model = estimator->setup.model;
    bool enough = frame_init(&nodes->checked.frame, model);
    nodes->links = allocate(estimator->setup.links, sizeof(struct link), &enough);
    for (uint32_t i = 0; enough && i < estimator->setup.links; i++) {
        struct link *link = &nodes->links[i];
        uint32_t outputs = estimator_link_outputs(estimator, i);
        link->frames = allocate(outputs, sizeof(struct frame), &enough);
        while (enough && link->outputs < outputs)
            enough = frame_init(&link->frames[link->outputs++], model);
    }
    return enough;
}

static bool create(struct estimator *estimator)
{
    const struct estimator_setup *setup = &estimator->setup;
    uint32_t n = setup->model->dimension, fan_in = setup->outputs - 1;
    for (uint32_t link = 0; link < setup->links; link++)
        fan_in += estimator_link_outputs(estimator, link);
    struct nodes *nodes = calloc(1, sizeof *nodes + setup->outputs * sizeof(struct node));
    if (!nodes)
        return false;
    estimator->state = nodes;
    bool enough = true;
    nodes->count = setup->outputs;
    nodes->heard = allocate(fan_in, sizeof(struct frame *), &enough);
    nodes->inputs = allocate(setup->model->inputs, sizeof(double), &enough);
    nodes->scratch = allocate(n + setup->model->inputs, sizeof(double), &enough);
    for (uint32_t k = 0; enough && k < setup->outputs; k++)
        enough =
            node_init(&nodes->each[k], setup->model, paper_design_of(setup->design),
                      setup->first_node + k, setup->C + (size_t)k * n, setup->norm_C[k], fan_in);
    const struct sensor *sensors = setup->model->sensors;
    EACH_NODE (node, nodes)
        node->trusted = sensors ? sensors[setup->sensor].trusted : setup->trusted;
    return enough && (setup->in_ensemble || create_links(estimator, nodes));
}

static void destroy(struct estimator *estimator)
{
    struct nodes *nodes = estimator->state;
    EACH_NODE (node, nodes)
        node_free(node);
    for (uint32_t i = 0; nodes->links && i < estimator->setup.links; i++) {
        for (uint32_t k = 0; k < nodes->links[i].outputs; k++)
            frame_free(&nodes->links[i].frames[k]);
        free(nodes->links[i].frames);
    }
    frame_free(&nodes->checked.frame);
    free(nodes->links);
    free(nodes->heard);
    free(nodes->inputs);
    free(nodes->scratch);
    free(nodes);
}

static void reset(struct estimator *estimator, const double *initial_estimate)
{
    struct nodes *nodes = estimator->state;
    memset(nodes->inputs, 0, estimator->setup.model->inputs * sizeof(double));
    EACH_NODE (node, nodes)
        node_reset(node, initial_estimate);
}

static void begin(struct estimator *estimator, uint64_t last_step, const double *inputs)
{
    (void)last_step; /* The nodes count for themselves, as they may have adopted a later step. */
    struct nodes *nodes = estimator->state;
    const struct report *report = &estimator->report;
    bool known = predict_hold_inputs(estimator->setup.model, report->step, inputs, nodes->inputs);
    for (uint32_t k = 0; k < nodes->count; k++) {
        if (!known)
            nodes->each[k].now.proof_start = PROOF_VOID;
        node_begin(&nodes->each[k], report->step, report->readings[k] - estimator->setup.offset[k],
                   nodes->inputs);
    }
}

static void publish(struct estimator *estimator)
{
    struct nodes *nodes = estimator->state;
    EACH_NODE (node, nodes)
        node_publish(node);
    for (uint32_t i = 0; nodes->links && i < estimator->setup.links; i++)
        nodes->links[i].is_read = false;
    nodes->heard_count = 0;
}

/* The frame as the sensor tells it. A false estimate lasts until the next call. */
static struct frame as_told(const struct estimator *estimator, struct frame frame)
{
    struct nodes *nodes = estimator->state;
    if (estimator->lie == 0)
        return frame;
    for (uint32_t j = 0; j < estimator->setup.model->dimension; j++)
        nodes->scratch[j] = frame.estimate[j] + estimator->lie;
    frame.estimate = nodes->scratch;
    return frame;
}

static void write_frame(struct estimator *estimator, uint32_t link, struct cursor *cursor)
{
    (void)link;
    struct nodes *nodes = estimator->state;
    EACH_NODE (node, nodes) {
        struct frame told = as_told(estimator, node->published);
        frame_code(cursor, &told, node->model);
    }
}

static void read_frame(struct estimator *estimator, uint32_t index, struct cursor *cursor)
{
    struct link *link = &((struct nodes *)estimator->state)->links[index];
    for (uint32_t k = 0; k < link->outputs; k++)
        frame_code(cursor, &link->frames[k], estimator->setup.model);
    link->is_read = cursor_done(cursor);
}

static void hear(struct estimator *estimator, struct estimator *const *neighbours,
                 const uint32_t *back_links)
{
    (void)back_links;
    struct nodes *nodes = estimator->state;
    const struct frame **next = nodes->heard;
    for (uint32_t link = 0; link < estimator->setup.links; link++) {
        if (!neighbours[link])
            continue;
        struct nodes *other = neighbours[link]->state;
        EACH_NODE (node, other)
            *next++ = &node->published;
    }
    nodes->heard_count = (uint32_t)(next - nodes->heard);
}

static void mix(struct estimator *estimator, uint32_t round)
{
    struct nodes *nodes = estimator->state;
    for (uint32_t i = 0; nodes->links && i < estimator->setup.links; i++)
        for (uint32_t k = 0; nodes->links[i].is_read && k < nodes->links[i].outputs; k++)
            nodes->heard[nodes->heard_count++] = &nodes->links[i].frames[k];
    EACH_NODE (node, nodes) {
        uint32_t count = nodes->heard_count;
        EACH_NODE (sibling, nodes)
            if (sibling != node)
                nodes->heard[count++] = &sibling->published;
        node_mix(node, round, nodes->heard, count);
    }
}

static void finish(struct estimator *estimator)
{
    struct nodes *nodes = estimator->state;
    struct report *report = &estimator->report;
    size_t n = estimator->setup.model->dimension;
    report->flagged = report->paused = report->overdriven = report->unsettled = false;
    for (uint32_t k = 0; k < nodes->count; k++) {
        struct node *node = &nodes->each[k];
        node_finish(node);
        memcpy(report->estimates + k * n, node->now.estimate, n * sizeof(double));
        report->flagged |= node->flagged;
        report->paused |= node->now.proof_start == PROOF_VOID;
        report->overdriven |= node->now.overdriven;
        uint64_t hash = 0;
        report->detected = node_detected(node, &hash);
        report->unsettled |= k && hash != report->detected_hash;
        report->detected_hash = hash;
    }
    report->bound = node_bound(nodes->each);
    report->threshold = nodes->each->threshold;
    report->radius = nodes->each->proof.radius;
}

static void write_state(struct estimator *estimator, struct cursor *cursor)
{
    struct handover own = node_handover(((struct nodes *)estimator->state)->each);
    own.frame = as_told(estimator, own.frame);
    handover_code(cursor, &own, estimator->setup.model);
}

static uint64_t check_state(struct estimator *estimator, struct cursor *cursor)
{
    struct nodes *nodes = estimator->state;
    handover_code(cursor, &nodes->checked, estimator->setup.model);
    return nodes->checked.step;
}

/* The estimator unwraps the next reading of an angle by the reported estimate. */
static void report_estimate(struct estimator *estimator)
{
    const struct nodes *nodes = estimator->state;
    const struct model *model = estimator->setup.model;
    if (model->angles)
        memcpy(estimator->report.estimates, nodes->each->now.estimate,
               model->dimension * sizeof(double));
}

static void adopt_state(struct estimator *estimator, struct cursor *cursor)
{
    struct nodes *nodes = estimator->state;
    /* Between steps the published frame is idle, and lends its arrays. */
    struct handover handover = {.frame = nodes->each->published};
    handover_code(cursor, &handover, estimator->setup.model);
    EACH_NODE (node, nodes)
        node_adopt(node, &handover);
    report_estimate(estimator);
}

static void resume(struct estimator *estimator, uint64_t step, const double *estimate)
{
    struct nodes *nodes = estimator->state;
    struct handover recorded = {.step = step,
                                .frame.estimate = (double *)estimate,
                                .proof.radius = estimator->setup.model->initial_error_bound,
                                .level = INFINITY};
    EACH_NODE (node, nodes)
        node_adopt(node, &recorded);
    report_estimate(estimator);
}

static void restart_proof(struct estimator *estimator, struct proof measured)
{
    struct nodes *nodes = estimator->state;
    EACH_NODE (node, nodes)
        node_restart_proof(node, measured);
}

static bool readmit(struct estimator *estimator)
{
    struct nodes *nodes = estimator->state;
    bool changed = false;
    EACH_NODE (node, nodes)
        changed |= node_readmit(node);
    return changed;
}

static double forge(struct estimator *estimator, uint32_t output, double direction,
                    const double *inputs)
{
    struct nodes *nodes = estimator->state;
    const struct node *node = &nodes->each[output];
    const struct model *model = node->model;
    size_t n = model->dimension;
    double expected, along = 0, *predicted = nodes->scratch, *held = predicted + n;
    memcpy(held, nodes->inputs, model->inputs * sizeof *held);
    predict_hold_inputs(model, node->step + 1, inputs, held);
    /* The attacker belongs to the plant, which is the same on every machine, so no BLAS. */
    kernel_predict(n, model->A, node->now.estimate, predicted);
    kernel_drive(n, model->inputs, model->B, held, predicted);
    kernel_dot(n, node->C, predicted, &expected);
    for (size_t j = 0; j < n; j++)
        along += direction * node->C[j];
    /* More than β gains nothing. All push towards (1, ..., 1), so that they do not cancel. */
    double push = fmin(model->beta, STEALTH_MARGIN * node_next_threshold(node));
    return (expected + (along < 0 ? -push : push)) * node->norm_C + estimator->setup.offset[output];
}

static enum model_status compute_design(struct design *design, const struct model *model,
                                        struct model_problem *problem)
{
    struct paper_design *own = paper_design_of(design);
    enum model_status status = design_compute(own, model, problem);
    design->certified = own->certified;
    design->blind =
        status == MODEL_OK && filter_of(model)->excludes && proof_threshold_diverges(own, model);
    return status;
}

static void code_design(struct cursor *cursor, struct design *design)
{
    struct paper_design *own = paper_design_of(design);
    double *numbers[] = {&own->lambda2, &own->lambda_max,  &own->alpha,
                         &own->gamma,   &own->contraction, &own->norm_A,
                         &own->lambda0, &own->p0,          &own->q0};
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        cursor_numbers(cursor, numbers[i], 1);
    cursor_field(cursor, own->diameter);
    cursor_field(cursor, own->certified);
    cursor_require(cursor, own->diameter < LIMIT_NODES);
    design->certified = own->certified;
}

static struct filter_sizes sizes(const struct model *model, uint32_t outputs)
{
    size_t frame = frame_most_bytes(model);
    return (struct filter_sizes){.frame = outputs * frame,
                                 .state = HANDOVER_HEAD_BYTES + frame,
                                 .design = sizeof(struct paper_design)};
}

static double memory(const struct model *model)
{
    double bytes = 0;
    for (uint32_t node = 0; node < model->nodes; node++)
        bytes += (double)node_bytes(model, graph_degree(&model->graph, node));
    return bytes;
}

static bool steps_use_blas(const struct model *model)
{
    return predict_uses_blas(model) || algorithm_of(model)->combine;
}

const struct filter_ops paper_ops = {
    .design = compute_design,
    .code_design = code_design,
    .sizes = sizes,
    .memory = memory,
    .steps_use_blas = steps_use_blas,
    .create = create,
    .destroy = destroy,
    .reset = reset,
    .begin = begin,
    .publish = publish,
    .write_frame = write_frame,
    .read_frame = read_frame,
    .hear = hear,
    .mix = mix,
    .finish = finish,
    .write_state = write_state,
    .check_state = check_state,
    .adopt_state = adopt_state,
    .measure_proof = paper_measure_proof,
    .restart_proof = restart_proof,
    .resume = resume,
    .readmit = readmit,
    .forge = forge,
};

double paper_fixed_limit(const struct model *model)
{
    if (filter_of(model)->ops != &paper_ops || !algorithm_of(model)->fixed_limit)
        return NAN;
    return algorithm_of(model)->fixed_limit(model);
}

uint32_t paper_epoch_steps(const struct model *model, const struct paper_design *design)
{
    return algorithm_of(model)->epoch_steps ? algorithm_of(model)->epoch_steps(model, design) : 0;
}

uint32_t paper_neighbours_needed(const struct model *model)
{
    return algorithm_of(model)->combine ? 2 * model->max_attacked + 1 : 0;
}

const struct node *paper_node(const struct estimator *estimator, uint32_t output)
{
    return &((const struct nodes *)estimator->state)->each[output];
}
