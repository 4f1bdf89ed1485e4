/* Numbers as decimal text, for files with millions of them, where printf is too slow. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { DECIMAL_BYTES = 32 };

/* Each writes what printf would, with the closing zero byte, and returns the length. */
/* "%lu" */
size_t decimal_of_count(uint64_t count, char text[DECIMAL_BYTES]);
/* "%.17g" */
size_t decimal_of_double(double value, char text[DECIMAL_BYTES]);
