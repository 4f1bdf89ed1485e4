/* Allocation that ends the program with a message when memory runs out. Release with free(). */
#pragma once

#include <stdlib.h>

#include "common/core/allocate.h"

/* Zeroed, and never NULL, even for a count of 0. */
void *memory_new(size_t count, size_t size) __attribute__((malloc, returns_nonnull));
void *memory_resize(void *block, size_t count, size_t size) __attribute__((returns_nonnull));
void *memory_copy(const void *block, size_t count, size_t size) __attribute__((returns_nonnull));
char *memory_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
/* For the library's functions, which say that memory ran out and leave the rest to the caller. */
void memory_require(bool enough);
