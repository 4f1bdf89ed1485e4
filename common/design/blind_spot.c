/*
 * By the Hautus test, it is enough to look at each eigenspace of A. There, sensors with equal rows
 * form a kind. Some vector is hidden once the kinds that remain no longer span what all of them
 * span. So every set that hides one includes a member of each spanning set, which gives both a
 * search and, from spanning sets that share no sensor, a lower bound.
 */
#include "common/design/blind_spot.h"

#include <cblas.h>
#include <string.h>

#include "common/core/allocate.h"
#include "common/design/modes.h"

#define WORK_BUDGET 1e8 /* In multiplications, for one model. */

struct kind {
    uint32_t sensor; /* The first of its kind. */
    uint32_t weight; /* How many there are that could lie. */
    uint32_t left;   /* How many of them may still be used. */
    bool trusted;    /* Some sensor of this kind is. */
    bool kept;       /* Another branch of the search has tried without it. */
};

struct search {
    const struct model *model;
    struct blind_spots spots;
    struct kind *kinds;
    uint32_t kind_count, *kind_of; /* Per sensor; 0 for a relay, whose row is zero. */
    double work, budget;
    bool enough; /* Of memory. */

    /* Of the mode at hand. */
    const struct mode *mode;
    double complex *rows;  /* nodes × width: what each node sees of the basis. */
    double complex *frame; /* Orthonormal rows, `rank` of them, in room for width + 1. */
    size_t rank, full_rank;
    struct blind_spot found;
};

static struct blind_spot new_spot(const struct model *model, bool *enough)
{
    return (struct blind_spot){BLIND_SPOT_NONE, BLIND_SPOT_NONE,
                               allocate(model->sensor_count, sizeof(bool), enough),
                               allocate(model->dimension, sizeof(bool), enough)};
}

static void free_spot(struct blind_spot *spot)
{
    free(spot->sensors);
    free(spot->states);
}

static bool same_rows(const struct model *model, const struct sensor *a, const struct sensor *b)
{
    size_t n = model->dimension;
    return a->outputs == b->outputs &&
           !memcmp(model->C + a->first_node * n, model->C + b->first_node * n,
                   a->outputs * n * sizeof(double));
}

static void find_kinds(struct search *search)
{
    const struct model *model = search->model;
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct sensor *sensor = &model->sensors[i];
        if (sensor->relay)
            continue;
        uint32_t k = 0;
        while (k < search->kind_count &&
               !same_rows(model, sensor, &model->sensors[search->kinds[k].sensor]))
            k++;
        if (k == search->kind_count)
            search->kinds[search->kind_count++].sensor = i;
        search->kind_of[i] = k;
        search->kinds[k].weight += !sensor->trusted;
        search->kinds[k].trusted |= sensor->trusted;
    }
}

/* Takes from the row all that the frame spans, and gives the length of the rest. */
static double reduce(struct search *search, double complex *row)
{
    int width = (int)search->mode->width;
    double length = cblas_dznrm2(width, row, 1);
    /* A second pass removes what rounding left in the first. */
    for (int pass = 0; pass < 2 && length > UNSEEN; pass++) {
        for (size_t k = 0; k < search->rank; k++) {
            double complex share;
            cblas_zdotc_sub(width, search->frame + k * width, 1, row, 1, &share);
            share = -share;
            cblas_zaxpy(width, &share, search->frame + k * width, 1, row, 1);
        }
        length = cblas_dznrm2(width, row, 1);
    }
    search->work += (2.0 * search->rank + 1) * (width + 20);
    return length;
}

/* Adds a kind's rows to the frame. False if they show nothing new. */
static bool extend(struct search *search, const struct kind *kind)
{
    const struct sensor *sensor = &search->model->sensors[kind->sensor];
    size_t width = search->mode->width, before = search->rank;
    for (size_t k = 0; k < sensor->outputs && search->rank < search->full_rank; k++) {
        double complex *row = search->frame + search->rank * width;
        memcpy(row, search->rows + (sensor->first_node + k) * width, width * sizeof *row);
        double length = reduce(search, row);
        if (length > UNSEEN) {
            cblas_zdscal((int)width, 1 / length, row, 1);
            search->rank++;
        }
    }
    return search->rank > before;
}

/*
 * Spans what it can with the kinds that are left, first with those that cannot be taken away.
 * Lists the others that it needed, and gives their number.
 */
static uint32_t span(struct search *search, uint32_t *needed)
{
    uint32_t count = 0;
    search->rank = 0;
    search->work += search->kind_count;
    for (uint32_t k = 0; k < search->kind_count; k++)
        if (search->kinds[k].trusted || search->kinds[k].kept)
            extend(search, &search->kinds[k]);
    for (uint32_t k = 0; k < search->kind_count && search->rank < search->full_rank; k++) {
        const struct kind *kind = &search->kinds[k];
        if (kind->left && !kind->trusted && !kind->kept && extend(search, kind))
            needed[count++] = k;
    }
    return count;
}

static void restore(struct search *search)
{
    for (uint32_t k = 0; k < search->kind_count; k++)
        search->kinds[k].left = search->kinds[k].weight;
}

static bool sees(const struct search *search, uint32_t sensor, const double complex *vector)
{
    const struct sensor *one = &search->model->sensors[sensor];
    int width = (int)search->mode->width;
    for (size_t node = one->first_node; node < one->first_node + one->outputs; node++) {
        double complex seen;
        cblas_zdotc_sub(width, vector, 1, search->rows + node * width, 1, &seen);
        if (cabs(seen) > UNSEEN)
            return true;
    }
    return false;
}

static void mark_states(struct search *search, const double complex *vector)
{
    const struct mode *mode = search->mode;
    size_t n = search->model->dimension;
    double complex *motion = allocate(n, sizeof *motion, &search->enough);
    if (!motion)
        return;
    for (size_t k = 0; k < mode->width; k++)
        for (size_t j = 0; j < n; j++)
            motion[j] += conj(vector[k]) * mode->basis[k * n + j];
    modes_mark_states(motion, (uint32_t)n, search->found.states);
    free(motion);
}

/* Keeps a unit vector as the blind spot, if fewer sensors see it than any before. */
static void consider(struct search *search, const double complex *vector)
{
    const struct model *model = search->model;
    uint32_t seeing = 0;
    for (uint32_t k = 0; k < search->kind_count && seeing < search->found.most; k++) {
        const struct kind *kind = &search->kinds[k];
        search->work += (double)search->mode->width + 20;
        if (!sees(search, kind->sensor, vector))
            continue;
        if (kind->trusted)
            return;
        seeing += kind->weight;
    }
    if (seeing == 0 || seeing >= search->found.most)
        return;
    search->found.most = seeing;
    for (uint32_t i = 0; i < model->sensor_count; i++)
        search->found.sensors[i] = !model->sensors[i].relay && sees(search, i, vector);
    memset(search->found.states, 0, model->dimension * sizeof(bool));
    mark_states(search, vector);
}

/* The frame falls short: the rest of some row is a vector that it does not see. */
static void consider_hidden(struct search *search)
{
    size_t width = search->mode->width;
    double complex *row = search->frame + width * width;
    for (size_t node = 0; node < search->model->nodes; node++) {
        if (search->kinds[search->kind_of[search->model->owner[node]]].left)
            continue;
        memcpy(row, search->rows + node * width, width * sizeof *row);
        double length = reduce(search, row);
        if (length > UNSEEN) {
            cblas_zdscal((int)width, 1 / length, row, 1);
            consider(search, row);
            return;
        }
    }
}

/* Each single state, as far as it lies in the eigenspace. In a grid, that finds the leaves. */
static void consider_states(struct search *search)
{
    size_t width = search->mode->width, n = search->model->dimension;
    double complex *row = search->frame + width * width;
    for (size_t j = 0; j < n; j++) {
        cblas_zcopy((int)width, search->mode->basis + j, (int)n, row, 1);
        double length = cblas_dznrm2((int)width, row, 1);
        if (length <= UNSEEN)
            continue;
        cblas_zdscal((int)width, 1 / length, row, 1);
        consider(search, row);
    }
}

/* How many spanning sets it finds that share no sensor. */
static uint32_t pack(struct search *search, uint32_t *needed)
{
    uint32_t sets = 0;
    for (restore(search); sets < 2 || search->work < search->budget;) {
        uint32_t count = span(search, needed), copies = UINT32_MAX;
        if (search->rank < search->full_rank) {
            consider_hidden(search);
            break;
        }
        if (count == 0)
            return BLIND_SPOT_NONE;
        for (uint32_t i = 0; i < count; i++)
            copies = MIN_OF(copies, search->kinds[needed[i]].left);
        for (uint32_t i = 0; i < count; i++)
            search->kinds[needed[i]].left -= copies;
        sets += copies;
    }
    return sets;
}

/* Tries every way to take away more kinds, for a total below the best. False if out of work. */
static bool explore(struct search *search, uint32_t taken)
{
    if (search->work > search->budget)
        return false;
    uint32_t *needed = allocate(search->full_rank, sizeof *needed, &search->enough);
    if (!needed)
        return false;
    uint32_t count = span(search, needed);
    bool finished = true;
    if (search->rank < search->full_rank) {
        consider_hidden(search);
        count = 0;
    }
    for (uint32_t i = 0; i < count && finished; i++) {
        struct kind *kind = &search->kinds[needed[i]];
        kind->left = 0;
        if (taken + kind->weight < search->found.most)
            finished = explore(search, taken + kind->weight);
        kind->left = kind->weight;
        kind->kept = true;
    }
    for (uint32_t i = 0; i < count; i++)
        search->kinds[needed[i]].kept = false;
    free(needed);
    return finished;
}

/* Marks the states of all that the frame does not span, which no sensor sees. */
static void mark_unseen(struct search *search)
{
    size_t width = search->mode->width;
    double complex *row = search->frame + width * width;
    search->found.least = search->found.most = 0;
    for (size_t k = 0; k < width; k++) {
        memset(row, 0, width * sizeof *row);
        row[k] = 1;
        if (reduce(search, row) > 1e-6)
            mark_states(search, row);
    }
}

static void search_mode(struct search *search)
{
    uint32_t *needed = allocate(search->mode->width, sizeof *needed, &search->enough);
    if (!needed)
        return;
    restore(search);
    search->full_rank = search->mode->width;
    span(search, needed);
    search->full_rank = search->rank;
    if (search->rank < search->mode->width && !mode_fades(search->mode)) {
        mark_unseen(search);
    } else {
        consider_states(search);
        search->found.least = pack(search, needed);
        restore(search);
        if (search->found.least < search->found.most && explore(search, 0))
            search->found.least = search->found.most;
    }
    free(needed);
}

static void keep_worse(struct blind_spot *spot, const struct search *search)
{
    const struct blind_spot *found = &search->found;
    const struct model *model = search->model;
    spot->least = MIN_OF(spot->least, MIN_OF(found->least, found->most));
    if (!search->mode->exact || found->most > spot->most)
        return;
    size_t size = model->sensor_count * sizeof(bool);
    if (found->most < spot->most) {
        spot->most = found->most;
        memcpy(spot->sensors, found->sensors, size);
        memset(spot->states, 0, model->dimension * sizeof(bool));
    }
    if (memcmp(spot->sensors, found->sensors, size) == 0)
        for (uint32_t j = 0; j < model->dimension; j++)
            spot->states[j] |= found->states[j];
}

static void visit(void *context, const struct mode *mode)
{
    struct search *search = context;
    const struct model *model = search->model;
    int n = (int)model->dimension, width = (int)mode->width;
    search->mode = mode;
    search->work = 0;
    search->budget = WORK_BUDGET * mode->repeats / n;
    search->rows = allocate(model->nodes * mode->width, sizeof *search->rows, &search->enough);
    search->frame =
        allocate((mode->width + 1) * mode->width, sizeof *search->frame, &search->enough);
    search->found = new_spot(model, &search->enough);
    /* A complex array is pairs of doubles, so each part is a real product with a stride of 2. */
    for (size_t j = 0; search->enough && j < mode->width; j++)
        for (int part = 0; part < 2; part++)
            cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)model->nodes, n, 1, model->C, n,
                        (const double *)(mode->basis + j * n) + part, 2, 0,
                        (double *)(search->rows + j) + part, 2 * width);
    if (search->enough) {
        search_mode(search);
        keep_worse(&search->spots.any, search);
        if (!mode_fades(mode))
            keep_worse(&search->spots.lasting, search);
    }
    free_spot(&search->found);
    free(search->frame);
    free(search->rows);
}

bool blind_spots_find(struct blind_spots *spots, const struct model *model)
{
    struct search search = {.model = model, .enough = true};
    search.spots.lasting = new_spot(model, &search.enough);
    search.spots.any = new_spot(model, &search.enough);
    search.kinds = allocate(model->sensor_count, sizeof(struct kind), &search.enough);
    search.kind_of = allocate(model->sensor_count, sizeof(uint32_t), &search.enough);
    if (search.enough)
        find_kinds(&search);
    bool visited = search.enough && modes_each(model->A, model->dimension, visit, &search);
    free(search.kinds);
    free(search.kind_of);
    *spots = search.spots;
    return visited && search.enough;
}

/* With A = 0, a sensor sees only what it measures. */
bool blind_spots_at_once(struct blind_spots *spots, const struct model *model)
{
    struct model forgetful = *model;
    forgetful.A = calloc((size_t)model->dimension * model->dimension, sizeof(double));
    *spots = (struct blind_spots){0};
    bool enough = forgetful.A && blind_spots_find(spots, &forgetful);
    free(forgetful.A);
    return enough;
}

bool blind_spots_rule_out_doubt(const struct model *model, bool *outvoted)
{
    struct blind_spots over_time, at_once = {0};
    bool enough = blind_spots_find(&over_time, model) && blind_spots_at_once(&at_once, model);
    uint32_t fewest = MIN_OF(over_time.any.least, at_once.any.least);
    *outvoted = enough && blind_spot_outvotes(fewest) >= (long)model->max_attacked_sensors;
    blind_spots_free(&over_time);
    blind_spots_free(&at_once);
    return enough;
}

void blind_spots_free(struct blind_spots *spots)
{
    free_spot(&spots->lasting);
    free_spot(&spots->any);
}
