/* Functions that are compiled for each width of vector. The loader picks the widest that runs. */
#pragma once

#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__) &&                \
    !defined(__SANITIZE_THREAD__)
#define WIDEST static __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define WIDEST static
#endif
/* A part of such a function. */
#define WIDE_PART static inline __attribute__((always_inline))
