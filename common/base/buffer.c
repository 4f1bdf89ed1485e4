#include "common/base/buffer.h"

#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "common/base/decimal.h"
#include "common/base/memory.h"

static void reserve(struct buffer *buffer, size_t length)
{
    if (buffer->length + length < buffer->capacity)
        return;
    buffer->capacity = 2 * (buffer->length + length) + 64;
    buffer->text = memory_resize(buffer->text, buffer->capacity, 1);
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t length)
{
    reserve(buffer, length);
    memcpy(buffer->text + buffer->length, bytes, length);
    buffer->length += length;
    buffer->text[buffer->length] = '\0';
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    for (size_t length = 64;;) {
        reserve(buffer, length);
        size_t room = buffer->capacity - buffer->length;
        va_list arguments;
        va_start(arguments, format);
        length = (size_t)vsnprintf(buffer->text + buffer->length, room, format, arguments);
        va_end(arguments);
        if (length < room) {
            buffer->length += length;
            return;
        }
    }
}

void buffer_add_count(struct buffer *buffer, uint64_t count)
{
    char digits[DECIMAL_BYTES];
    buffer_add(buffer, digits, decimal_of_count(count, digits));
}

void buffer_add_number(struct buffer *buffer, double value)
{
    if (isnan(value))
        return;
    reserve(buffer, DECIMAL_BYTES);
    buffer->length += decimal_of_double(value, buffer->text + buffer->length);
}

void buffer_add_state(struct buffer *buffer, const double *values, uint32_t count)
{
    reserve(buffer, (size_t)count * DECIMAL_BYTES);
    buffer->length += decimal_of_doubles(values, count, buffer->text + buffer->length);
}

void buffer_add_cell(struct buffer *buffer, const char *text)
{
    char *end;
    (void)strtod(text, &end);
    bool formula = *end && strchr("=+-@'", text[0]);
    bool quoted = formula || strpbrk(text, ",;\"\t\r\n");
    if (quoted)
        buffer_add(buffer, "\"'", formula ? 2 : 1);
    for (; *text; text++) {
        if (*text == '"')
            buffer_add(buffer, "\"", 1);
        buffer_add(buffer, text, 1);
    }
    if (quoted)
        buffer_add(buffer, "\"", 1);
}

const char *buffer_text(const struct buffer *buffer)
{
    return buffer->length ? buffer->text : "";
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->text);
    *buffer = (struct buffer){0};
}
