/* JSON output on top of jansson. */
#pragma once

#include <jansson.h>

#include "common/base/buffer.h"
#include "common/base/error.h"

/* A number, or null for NaN and the infinities, which jansson would drop without a word. */
json_t *json_number_or_null(double value);
json_t *json_numbers(const double *values, size_t count);
/* An integer member, or 0. */
long long json_count(const json_t *object, const char *key);
/* Lays a document out for people: short things on one line, numbers as short as round-trips. */
void json_layout(struct buffer *out, const json_t *document);
/* Writes that to `path`, which may exist only if `replace`; if it is NULL, to standard output. */
bool json_save(const json_t *document, const char *path, bool replace, struct error *error);
