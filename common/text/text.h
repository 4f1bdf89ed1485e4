/*
 * The one place where input is decoded: streams a text file as lines of valid UTF-8, whether it was
 * saved as UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends. Errors name the file.
 */
#pragma once

#include <iconv.h>
#include <stdint.h>

#include "common/base/buffer.h"
#include "common/base/error.h"

enum read_result { READ_OK, READ_END, READ_ERROR };

struct text_limits {
    uint64_t file_bytes;
    size_t line_bytes;
    bool rewinds; /* Refuses a pipe, which can be read only once. */
};

struct text {
    char *path;
    struct buffer line;     /* The last one read, without its line end. */
    unsigned long number;   /* Of that line, from 1. */
    bool ended;             /* Whether it had a line end. */
    unsigned long not_utf8; /* The first line that was read as Windows-1252, or 0. */

    struct text_limits limits;
    int fd;
    uint64_t bytes_read;
    const char *wide_name; /* UTF-16 or UTF-32 as iconv calls it; NULL for 8-bit text. */
    iconv_t wide, legacy;  /* NULL until needed. */
    char *raw, *block;     /* Wide bytes that wait for conversion; 8-bit bytes to be split. */
    size_t raw_length, next, end;
    bool after_cr;
};

/* On failure there is nothing to close. */
bool text_open(struct text *text, const char *path, struct text_limits limits, struct error *error);
enum read_result text_next(struct text *text, struct error *error);
bool text_rewind(struct text *text, struct error *error);
void text_close(struct text *text);
/* Logs a warning if the encoding had to be assumed. */
void text_warn_of_encoding(const struct text *text);
