#include "common/protocol/input_log.h"

#include <string.h>

#include "common/base/memory.h"

void input_log_init(struct input_log *log, uint32_t inputs)
{
    *log = (struct input_log){
        .inputs = inputs, .values = memory_new((size_t)INPUT_LOG_STEPS * inputs, sizeof(double))};
}

void input_log_free(struct input_log *log)
{
    free(log->values);
}

void input_log_clear(struct input_log *log)
{
    memset(log->steps, 0, sizeof log->steps);
}

bool input_log_add(struct input_log *log, uint64_t step, const double *values, uint64_t now)
{
    size_t slot = step % INPUT_LOG_STEPS;
    bool near = step + INPUT_LOG_STEPS / 2 > now && step < now + INPUT_LOG_STEPS / 2;
    if (!near || step <= log->steps[slot])
        return false;
    log->steps[slot] = step;
    memcpy(log->values + slot * log->inputs, values, log->inputs * sizeof *values);
    return true;
}

const double *input_log_find(const struct input_log *log, uint64_t step)
{
    size_t slot = step % INPUT_LOG_STEPS;
    return step && log->steps[slot] == step ? log->values + slot * log->inputs : NULL;
}
