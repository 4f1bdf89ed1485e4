#include "common/analysis/drift.h"

#include <cblas.h>

#include "common/base/memory.h"
#include "common/design/modes.h"
#include "common/paper/paper.h"

enum { STATES_SHOWN = 8 };

struct lasting {
    uint32_t n;
    double growth; /* The most by which a step multiplies an error. */
    bool *states;  /* Those whose error does not die away. */
};

static void note_mode(void *context, const struct mode *mode)
{
    struct lasting *lasting = context;
    lasting->growth = fmax(lasting->growth, cabs(mode->value));
    for (size_t k = 0; !mode_fades(mode) && k < mode->width; k++)
        modes_mark_states(mode->basis + k * lasting->n, lasting->n, lasting->states);
}

static struct lasting find_lasting(const struct model *model)
{
    int n = (int)model->dimension;
    size_t entries = (size_t)n * n;
    double *gram = memory_new(entries, sizeof *gram);
    double *step = memory_copy(model->A, entries, sizeof *step);
    cblas_dsyrk(CblasRowMajor, CblasUpper, CblasTrans, n, (int)model->nodes, 1, model->C, n, 0,
                gram, n);
    cblas_dsymm(CblasRowMajor, CblasLeft, CblasUpper, n, n, -1.0 / model->nodes, gram, n, model->A,
                n, 1, step, n);
    struct lasting lasting = {model->dimension, 0, memory_new(n, sizeof(bool))};
    memory_require(modes_each(step, model->dimension, note_mode, &lasting));
    free(gram);
    free(step);
    return lasting;
}

uint32_t drift_unmeasured(const struct model *model, bool *states)
{
    uint32_t count = 0;
    for (size_t j = 0; j < model->dimension; j++) {
        states[j] = true;
        for (size_t node = 0; node < model->nodes && states[j]; node++)
            states[j] = model->C[node * model->dimension + j] == 0;
        count += states[j];
    }
    return count;
}

void drift_name_states(struct buffer *text, const struct scenario *scenario, const bool *states)
{
    uint32_t count = 0, shown = 0;
    for (uint32_t j = 0; j < scenario->model.dimension; j++)
        count += states[j];
    for (uint32_t j = 0; j < scenario->model.dimension && shown < STATES_SHOWN; j++) {
        if (!states[j])
            continue;
        if (shown++)
            buffer_printf(text, shown == count ? " and " : ", ");
        buffer_printf(text, "%s", scenario->state_names[j]);
    }
    if (count > shown)
        buffer_printf(text, " and %u more", count - shown);
}

enum drift drift_describe(struct buffer *text, const struct scenario *scenario)
{
    const struct model *model = &scenario->model;
    /* The filter that counts its neighbours has an observer of its own. */
    if (!filter_of(model)->paper_analysis || paper_neighbours_needed(model))
        return DRIFT_NONE;
    enum drift drift = DRIFT_NONE;
    bool *unmeasured = memory_new(model->dimension, sizeof *unmeasured);
    struct lasting lasting = find_lasting(model);
    if (drift_unmeasured(model, unmeasured)) {
        drift = DRIFT_PREDICTED;
        buffer_printf(text, "this filter will never correct ");
        drift_name_states(text, scenario, unmeasured);
        buffer_printf(text, ", which no sensor measures directly");
    }
    if (lasting.growth >= 1 - UNSEEN) {
        buffer_printf(text, "%seven with no attack and perfect consensus, the error in ",
                      drift == DRIFT_NONE ? "" : "; ");
        drift_name_states(text, scenario, lasting.states);
        drift = lasting.growth > 1 + 1e-6 ? DRIFT_GROWS : DRIFT_STUCK;
    }
    if (drift == DRIFT_GROWS)
        buffer_printf(text, " grows, by up to %.3g%% in each step", 100 * (lasting.growth - 1));
    else if (drift == DRIFT_STUCK)
        buffer_printf(text, " never dies away");
    else if (drift == DRIFT_PREDICTED)
        buffer_printf(text, "; an error there dies away only as fast as the plant forgets it");
    free(unmeasured);
    free(lasting.states);
    return drift;
}
