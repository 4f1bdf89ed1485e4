/*
 * What the serial OpenBLAS needs from its callers. It keeps one work buffer for the whole process
 * and does not lock it, so this is the one place in the library with state of its own.
 */
#pragma once

#include <stdbool.h>

enum { BLAS_BUFFER_MB = 128 };

/* Where threads share the process, hold this lock around everything that calls BLAS or LAPACK. */
void blas_lock(void);
void blas_unlock(void);
/*
 * Makes OpenBLAS take its buffer now, or returns false if there is no room. Left to itself, it
 * would try again for ever. This counts as a call to BLAS, and must come before the first.
 */
bool blas_reserve(void);
