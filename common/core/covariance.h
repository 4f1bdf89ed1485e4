/* Covariance matrices: checking that a matrix is one, and factoring it to draw noise. */
#pragma once

#include <stdint.h>

enum covariance_kind {
    COVARIANCE_DEFINITE,
    COVARIANCE_SINGULAR, /* Valid, but some direction has no noise. */
    COVARIANCE_ASYMMETRIC,
    COVARIANCE_NEGATIVE, /* Some direction has a negative variance. */
    COVARIANCE_NO_MEMORY,
};

/*
 * Classifies an n × n matrix, whatever the units of its rows. If it is a covariance and `factor` is
 * not NULL, fills that with an n × n matrix F such that F·Fᵀ equals it.
 */
enum covariance_kind covariance_factor(const double *matrix, uint32_t n, double *factor);
