/* Diagnostics, one line each, on standard error. Control characters in a message become '?'. */
#pragma once

#include <stdbool.h>

enum log_level { LOG_NOTE, LOG_WARNING, LOG_ERROR };

/*
 * Names the process in every line. A daemon's lines also carry the time and never wait for their
 * reader, and its notes and warnings back off when they repeat.
 */
void log_open(const char *name, bool daemon);
/* Without waiting, lines are dropped and counted when their reader does not keep up. */
void log_set_waiting(bool waits);
/* Silences everything below `level`. */
void log_set_threshold(enum log_level level);
void log_write(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Writes text as it is, such as a line of progress or another process's line. */
void log_put(const char *text);

#define log_note(...) log_write(LOG_NOTE, __VA_ARGS__)
#define log_warning(...) log_write(LOG_WARNING, __VA_ARGS__)
#define log_error(...) log_write(LOG_ERROR, __VA_ARGS__)
