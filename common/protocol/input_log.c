#include "common/protocol/input_log.h"

#include <string.h>

#include "common/base/memory.h"

void input_log_init(struct input_log *log, uint32_t inputs, uint32_t capacity)
{
    *log = (struct input_log){inputs, capacity, memory_new(capacity, sizeof(uint64_t)),
                              memory_new((size_t)capacity * inputs, sizeof(double))};
}

void input_log_free(struct input_log *log)
{
    free(log->steps);
    free(log->values);
}

void input_log_clear(struct input_log *log)
{
    memset(log->steps, 0, log->capacity * sizeof *log->steps);
}

bool input_log_is_news(const struct input_log *log, uint64_t step)
{
    return step > log->steps[step % log->capacity];
}

bool input_log_add(struct input_log *log, uint64_t step, const double *values)
{
    size_t slot = step % log->capacity;
    if (!input_log_is_news(log, step))
        return false;
    log->steps[slot] = step;
    memcpy(log->values + slot * log->inputs, values, log->inputs * sizeof *values);
    return true;
}

const double *input_log_find(const struct input_log *log, uint64_t step)
{
    size_t slot = step % log->capacity;
    return step && log->steps[slot] == step ? log->values + slot * log->inputs : NULL;
}
