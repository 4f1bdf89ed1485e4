#include "common/plant/controller.h"

#include <math.h>

static double feedback(const struct signal *signal, size_t n, size_t input, const double *state)
{
    double sum = 0;
    for (size_t j = 0; j < n; j++)
        sum -= signal->values[input * n + j] * (state[j] - signal->reference[j]);
    return isfinite(sum) ? sum : 0;
}

static double sine(const struct signal *signal, uint64_t step)
{
    double turns = fmod((double)step, signal->period) / signal->period + signal->phase / 360;
    return sin(2 * M_PI * turns);
}

void controller_inputs(const struct scenario *scenario, uint64_t step, const double *state,
                       const double *estimate, double *inputs)
{
    for (uint32_t input = 0; input < scenario->model.inputs; input++) {
        inputs[input] = 0;
        for (uint32_t i = 0; i < scenario->plant.signal_count; i++) {
            const struct signal *signal = &scenario->plant.signals[i];
            if (step < signal->from || step > signal->to)
                continue;
            if (signal->kind == SIGNAL_FEEDBACK)
                inputs[input] += feedback(signal, scenario->model.dimension, input,
                                          signal->estimated ? estimate : state);
            else if (signal->kind == SIGNAL_SINE)
                inputs[input] += signal->values[input] * sine(signal, step);
            else
                inputs[input] += signal->values[input];
        }
    }
}
