/* Diagnostics, one line each, on standard error. Control characters in a message become '?'. */
#pragma once

#include <stdbool.h>

enum log_level { LOG_NOTE, LOG_WARNING, LOG_ERROR };

/*
 * Names the process in every line. A daemon's lines also carry the time, and are dropped and
 * counted when their reader does not keep up, so that logging never stalls it.
 */
void log_open(const char *name, bool daemon);
/* Silences everything below `level`. */
void log_set_threshold(enum log_level level);
void log_write(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define log_note(...) log_write(LOG_NOTE, __VA_ARGS__)
#define log_warning(...) log_write(LOG_WARNING, __VA_ARGS__)
#define log_error(...) log_write(LOG_ERROR, __VA_ARGS__)
