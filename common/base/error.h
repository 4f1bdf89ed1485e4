/* One error type, wrapped with context on the way up, and the programs' exit statuses. */
#pragma once

#include <stdbool.h>

#include "common/core/model_build.h"

enum exit_status { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_BAD_INPUT = 2, EXIT_NOT_CERTIFIED = 3 };

struct error {
    char text[1024];
};

void error_format(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void error_prefix(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Both are false, so that `return error_set(...)` fails a function. */
#define error_set(...) (error_format(__VA_ARGS__), false)
/* Puts "context: " before the text. */
#define error_wrap(...) (error_prefix(__VA_ARGS__), false)

/* Logs the error and returns `status`, for the last line of a command. */
int error_exit(const struct error *error, enum exit_status status);

/* Ends the program with the library's reason, unless the status is MODEL_OK. */
void error_require(enum model_status status, const struct model_problem *problem);
