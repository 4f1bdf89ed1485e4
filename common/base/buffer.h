/* A growing, NUL-terminated text buffer. Starts zeroed; release with buffer_free(). */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct buffer {
    char *text;
    size_t length, capacity;
};

void buffer_add(struct buffer *buffer, const void *bytes, size_t length);
void buffer_printf(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void buffer_add_count(struct buffer *buffer, uint64_t count);
/* Digits that read back as the same double. Adds nothing for NaN, the missing value. */
void buffer_add_number(struct buffer *buffer, double value);
/* Each after a comma. Here NaN is an entry that has overflowed, so it is spelled out as "nan". */
void buffer_add_state(struct buffer *buffer, const double *values, uint32_t count);
/* A CSV cell that a spreadsheet shows as text: quoted, and led by ' if it looks like a formula. */
void buffer_add_cell(struct buffer *buffer, const char *text);
/* The text so far; "" when nothing was added. */
const char *buffer_text(const struct buffer *buffer);
void buffer_free(struct buffer *buffer);
