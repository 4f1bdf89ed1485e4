#include "common/record/readings_rows.h"

#include <math.h>

#include "common/plant/controller.h"

void readings_rows_header(struct buffer *header, const struct scenario *scenario)
{
    const struct model *model = &scenario->model;
    buffer_printf(header, "step");
    for (uint32_t node = 0; node < model->nodes; node++) {
        if (model->sensors[model->owner[node]].relay)
            continue;
        char name[COLUMN_NAME_SIZE];
        scenario_column_name(scenario, node, false, name);
        buffer_add(header, ",", 1);
        buffer_add_cell(header, name);
    }
    for (uint32_t input = 0; input < model->inputs; input++) {
        buffer_add(header, ",", 1);
        buffer_add_cell(header, scenario->input_names[input]);
    }
}

/* NULL gives empty cells. */
static void add_cells(struct buffer *row, const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        buffer_add(row, ",", 1);
        if (values)
            buffer_add_number(row, values[i]);
    }
}

static void begin_row(struct buffer *row, const struct model *model, uint64_t step,
                      const struct step_outcome *outcome)
{
    const struct truth *truth = outcome ? outcome->truth : NULL;
    if (truth && *truth->label)
        buffer_add_cell(row, truth->label);
    else
        buffer_add_count(row, step);
    for (uint32_t i = 0; i < model->sensor_count; i++) {
        const struct sensor *sensor = &model->sensors[i];
        const double *readings = NULL;
        if (truth)
            readings = truth->readings + sensor->first_node;
        else if (outcome && outcome->reports[i])
            readings = outcome->reports[i]->readings;
        if (!sensor->relay)
            add_cells(row, readings, sensor->outputs);
    }
}

static void end_row(struct buffer *rows, const struct model *model, const double *inputs)
{
    add_cells(rows, inputs, model->inputs);
    buffer_add(rows, "\n", 1);
}

static void release(struct buffer *rows, struct waiting_row *waiting, const struct model *model,
                    const double *inputs)
{
    if (!waiting->step)
        return;
    buffer_add(rows, waiting->text.text, waiting->text.length);
    end_row(rows, model, inputs);
    buffer_free(&waiting->text);
    waiting->step = 0;
}

static void plan_inputs(struct waiting_row *waiting, const struct scenario *scenario,
                        const struct step_outcome *outcome)
{
    const struct report *report = outcome->reports[scenario->plant.controller];
    for (uint32_t input = 0; input < scenario->model.inputs; input++)
        waiting->planned[input] = NAN;
    if (report)
        controller_inputs(scenario, outcome->step, outcome->truth->state, report->estimates,
                          waiting->planned);
}

void readings_rows_add(struct buffer *rows, struct waiting_row *waiting,
                       const struct scenario *scenario, uint64_t step,
                       const struct step_outcome *outcome)
{
    const struct model *model = &scenario->model;
    const struct truth *truth = outcome ? outcome->truth : NULL;
    release(rows, waiting, model, truth && step == waiting->step + 1 ? truth->last_inputs : NULL);
    if (scenario->plant.closed_loop && truth && truth->has_state) {
        waiting->step = step;
        begin_row(&waiting->text, model, step, outcome);
        plan_inputs(waiting, scenario, outcome);
        if (step == scenario->plant.steps)
            readings_rows_finish(rows, waiting, scenario);
        return;
    }
    begin_row(rows, model, step, outcome);
    if (truth)
        end_row(rows, model, truth->inputs);
    else
        end_row(rows, model, outcome ? outcome->local_inputs : NULL);
}

void readings_rows_finish(struct buffer *rows, struct waiting_row *waiting,
                          const struct scenario *scenario)
{
    release(rows, waiting, &scenario->model, waiting->planned);
}
