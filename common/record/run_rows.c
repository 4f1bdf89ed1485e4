#include "common/record/run_rows.h"

#include <math.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/base/utc.h"
#include "common/filter/table.h"

static void add_text(struct buffer *out, const char *text)
{
    buffer_add(out, ",", 1);
    buffer_add_cell(out, text);
}

/* NaN, the missing value, leaves the cell empty. */
static void add_number(struct buffer *out, double value)
{
    buffer_add(out, ",", 1);
    buffer_add_number(out, value);
}

static void add_flag(struct buffer *out, bool flag)
{
    buffer_add(out, flag ? ",1" : ",0", 2);
}

static void add_state_header(struct buffer *out, const char *prefix, uint32_t dimension)
{
    for (uint32_t j = 1; j <= dimension; j++)
        buffer_printf(out, ",%sx%u", prefix, j);
}

void run_rows_estimates_header(struct buffer *out, const struct scenario *scenario, bool timed)
{
    const struct model *model = &scenario->model;
    buffer_printf(out, "step,sensor");
    add_state_header(out, "", model->dimension);
    buffer_printf(out, ",flagged,bound,degraded,detected,threshold");
    if (filter_of(model)->convicts) {
        buffer_printf(out, ",convicted");
        add_state_header(out, "bound_", model->dimension);
    }
    if (model->gaussian)
        buffer_printf(out, ",risk");
    if (timed)
        buffer_printf(out, ",time");
}

/* The text of some numbers, kept because the next sensor often reports the very same. */
struct repeated {
    const double *numbers;
    struct buffer text;
};

static void add_repeated(struct buffer *out, struct repeated *last, const double *numbers,
                         uint32_t count, void (*add)(struct buffer *, const double *, uint32_t))
{
    if (!last->numbers || memcmp(last->numbers, numbers, count * sizeof *numbers) != 0) {
        last->numbers = numbers;
        last->text.length = 0;
        add(&last->text, numbers, count);
    }
    buffer_add(out, last->text.text, last->text.length);
}

static void add_numbers(struct buffer *out, const double *numbers, uint32_t count)
{
    for (uint32_t j = 0; j < count; j++)
        add_number(out, numbers[j]);
}

static void add_wrapped_state(struct buffer *out, const struct model *model, const double *state)
{
    for (uint32_t j = 0; j < model->dimension; j++)
        buffer_add_state(out, &(double){angle_wrap(model->angles[j], state[j])}, 1);
}

void run_rows_add_estimates(struct buffer *out, const struct totals *totals,
                            const struct step_outcome *outcome, bool timed)
{
    const struct model *model = &totals->scenario->model;
    /* A sensor cannot know that the experiment has broken its assumptions; the plant does. */
    bool may_bound = !totals->assumptions_broken_at, convicts = filter_of(model)->convicts;
    struct utc_text time = {""};
    if (timed && outcome->utc)
        time = utc_text(outcome->utc);
    struct repeated estimate = {0}, bounds = {0};
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct report *report = outcome->reports[i];
        if (!report)
            continue;
        double bound = may_bound ? report->bound : NAN;
        buffer_add_count(out, outcome->step);
        buffer_add(out, ",", 1);
        buffer_add_count(out, model->sensors[i].id);
        if (model->angles)
            add_wrapped_state(out, model, report->estimates);
        else
            add_repeated(out, &estimate, report->estimates, model->dimension, buffer_add_state);
        add_flag(out, report->flagged);
        add_number(out, bound);
        buffer_add(out, report->degraded ? ",1," : ",0,", 3);
        buffer_add_count(out, report->detected);
        add_number(out, report->threshold);
        if (convicts)
            add_flag(out, report->convicted);
        if (convicts && may_bound)
            add_repeated(out, &bounds, report->bounds, model->dimension, add_numbers);
        for (uint32_t j = 0; convicts && !may_bound && j < model->dimension; j++)
            add_number(out, NAN);
        if (model->gaussian)
            add_number(out, isnan(bound) ? NAN : model->risk);
        if (timed) {
            buffer_add(out, ",", 1);
            buffer_add(out, time.text, strlen(time.text));
        }
        buffer_add(out, "\n", 1);
    }
    buffer_free(&estimate.text);
    buffer_free(&bounds.text);
}

static bool is_own_column(const char *name)
{
    static const char *const own[] = {"step",    "label",     "bound",  "risk",
                                      "flagged", "convicted", "verdict"};
    for (size_t i = 0; i < COUNT_OF(own); i++)
        if (!strcmp(name, own[i]))
            return true;
    return !strncmp(name, "bound_", strlen("bound_"));
}

static void add_state_names(struct buffer *out, const struct scenario *scenario, const char *prefix)
{
    for (char *const *name = scenario->state_names; *name; name++) {
        char *heading =
            memory_format("%s%s%s", prefix, is_own_column(*name) ? "state_" : "", *name);
        add_text(out, heading);
        free(heading);
    }
}

void run_rows_fused_header(struct buffer *out, const struct scenario *scenario)
{
    bool convicts = filter_of(&scenario->model)->convicts;
    buffer_printf(out, "step,label");
    add_state_names(out, scenario, "");
    buffer_printf(out, ",bound");
    if (convicts)
        add_state_names(out, scenario, "bound_");
    if (scenario->model.gaussian)
        buffer_printf(out, ",risk");
    buffer_printf(out, convicts ? ",flagged,convicted,verdict" : ",flagged,verdict");
}

static void add_names(struct buffer *out, const struct scenario *scenario, const bool *chosen)
{
    struct buffer names = {0};
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        if (!chosen[i])
            continue;
        const char *name = scenario->details[i].name;
        if (names.length)
            buffer_add(&names, ";", 1);
        if (name)
            buffer_add(&names, name, strlen(name));
        else
            buffer_add_count(&names, scenario->model.sensors[i].id);
    }
    add_text(out, buffer_text(&names));
    buffer_free(&names);
}

void run_rows_add_fused(struct buffer *out, const struct totals *totals)
{
    const struct model *model = &totals->scenario->model;
    const struct fused *fused = &totals->fused;
    bool convicts = filter_of(model)->convicts;
    /* Until some sensor has had a reading, all that they hold is the initial guess. */
    bool informed = totals->first_reading_at;
    buffer_add_count(out, totals->now.step);
    add_text(out, totals->now.label);
    for (uint32_t j = 0; j < model->dimension; j++)
        add_number(out, informed ? angle_wrap(model_angle(model, j), fused->estimate[j]) : NAN);
    add_number(out, informed ? fused->bound : NAN);
    for (uint32_t j = 0; convicts && j < model->dimension; j++)
        add_number(out, informed ? fused->bounds[j] : NAN);
    if (model->gaussian)
        add_number(out, informed && !isnan(fused->bound) ? fused_risk(model) : NAN);
    add_names(out, totals->scenario, fused->flagged);
    if (convicts)
        add_names(out, totals->scenario, fused->convicted);
    add_text(out, fused->verdict == VERDICT_SOUND ? "" : verdict_names[fused->verdict]);
    buffer_add(out, "\n", 1);
}

void run_rows_truth_header(struct buffer *out, const struct scenario *scenario)
{
    buffer_printf(out, "step");
    add_state_header(out, "", scenario->model.dimension);
}

void run_rows_add_truth(struct buffer *out, const struct scenario *scenario,
                        const struct step_outcome *outcome)
{
    buffer_add_count(out, outcome->step);
    buffer_add_state(out, outcome->truth->state, scenario->model.dimension);
    buffer_add(out, "\n", 1);
}
