/* Numbers as decimal text, for files with millions of them, where printf is too slow. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { DECIMAL_BYTES = 32 };

/* Each writes what printf would, with the closing zero byte, and returns the length. */
/* "%lu" */
size_t decimal_of_count(uint64_t count, char text[DECIMAL_BYTES]);
/*
 * "%.17g", but NaN has no sign. If that shows "0000" or "9999", and "%.15g" reads back as the same
 * number, it writes the shorter form.
 */
size_t decimal_of_double(double value, char text[DECIMAL_BYTES]);
/* The same for each value, after a comma. `text` has DECIMAL_BYTES for each, and 1. */
size_t decimal_of_doubles(const double *values, size_t count, char *text);
