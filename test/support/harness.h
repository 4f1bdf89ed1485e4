/*
 * What every test program shares. A program defines add_tests() and gets its main() from here.
 * Tests run from the project's root, each in a process of its own.
 */
#pragma once

#include <check.h>
#include <stdarg.h>

#include "common/scenario/scenario.h"

void add_tests(TCase *tests);

/* Ends the whole program as skipped. For add_tests(). */
_Noreturn void skip_program(const char *reason);

/* Takes over a block until the test ends. */
void *keep(void *block);
/* The strings below live until the test ends. */
const char *text(const char *format, ...) __attribute__((format(printf, 1, 2)));
const char *text_from_list(const char *format, va_list arguments);
/* A path in a folder that is this test's alone and is removed afterwards. */
const char *scratch(const char *name);
/* Writes a scratch file and returns its path. */
const char *scratch_file(const char *name, const char *content);
const char *read_file(const char *path);

/* Loads a scenario, with KEY=VALUE overrides up to a NULL, or fails the test. */
void load_scenario(struct scenario *scenario, const char *path, ...) __attribute__((sentinel));

struct outcome {
    int status; /* 128 + the signal, if one ended it. */
    const char *out, *err;
};

/* Fails the test if a sanitizer has spoken. */
struct outcome outcome_of(int wait_status, const char *out_path, const char *err_path);
/* Runs a shell command to its end, with the programs under test first on PATH. */
struct outcome run(const char *format, ...) __attribute__((format(printf, 1, 2)));

#define assert_status(outcome, expected)                                                           \
    ck_assert_msg((outcome).status == (expected), "status %d, not %d: %.1500s", (outcome).status,  \
                  expected, (outcome).err)
#define assert_contains(haystack, needle)                                                          \
    ck_assert_msg(strstr(haystack, needle), "\"%s\" is not in: %.1500s", needle, haystack)
/* Within `tolerance`, relative or absolute. */
#define assert_near(actual, expected, tolerance)                                                   \
    ck_assert_msg(is_near(actual, expected, tolerance), "%s is %.17g, not %.17g", #actual,         \
                  (double)(actual), (double)(expected))
bool is_near(double actual, double expected, double tolerance);
