#include "common/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/log.h"
#include "common/base/memory.h"

void error_format(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
}

void error_prefix(struct error *error, const char *format, ...)
{
    struct error cause = *error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    size_t used = strlen(error->text);
    size_t room = sizeof error->text - used;
    if (room > 3)
        snprintf(error->text + used, room, ": %.*s", (int)(room - 3), cause.text);
}

int error_exit(const struct error *error, enum exit_status status)
{
    log_error("%s", error->text);
    return (int)status;
}

void error_require(enum model_status status, const struct model_problem *problem)
{
    if (status == MODEL_OK)
        return;
    memory_require(status != MODEL_NO_MEMORY);
    log_error("%s: %s", problem->key, problem->cause);
    exit(EXIT_BAD_INPUT);
}
