/* NUL-terminated UTF-8, whatever the process's locale. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/base/buffer.h"

/* The length of the first character, or 0 if it is malformed. */
size_t utf8_decode(const char *text, uint32_t *code);
bool utf8_is_valid(const char *text);

/* The rest take valid text. */
/* Skips leading blanks (any space or control), and gives the length without trailing ones. */
const char *utf8_trim(const char *text, size_t *length);
/* Copies the trimmed text, as many whole characters as fit, with controls turned into spaces. */
void utf8_excerpt(char *out, size_t size, const char *text);
/* Sets `key` to a form of the text that is blind to letter case, blanks and how accents are coded.
 */
const char *utf8_fold(struct buffer *key, const char *text);
