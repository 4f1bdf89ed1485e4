/*
 * Matrices in MATLAB's and Octave's text: assignments of plain numbers, and the blocks that
 * Octave's `save` writes. Nothing is evaluated. A statement that would compute a wanted variable is
 * refused, because passing over it would give the wrong numbers.
 */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/import/variables.h"
#include "common/text/text.h"
#include "common/text/utf8.h"

enum { MOST_BYTES = 256 << 20 };
#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_."
/* Stands for the end of a line that goes on, so that lines can still be counted. */
#define CONTINUED "\v"
#define BLANKS " \t" CONTINUED

struct script {
    struct variables *variables;
    const char *path;
    const char *next;
    unsigned long line;
};

static void advance(struct script *script, size_t length)
{
    for (; length; length--, script->next++)
        script->line += *script->next == '\n' || *script->next == *CONTINUED;
}

static void skip(struct script *script, const char *letters)
{
    advance(script, strspn(script->next, letters));
}

static bool read_number(struct script *script, struct variable *variable, size_t *count,
                        struct error *error)
{
    size_t length = strcspn(script->next, BLANKS ",;]\n");
    char *end;
    double value = strtod(script->next, &end);
    if (length == 0 || end != script->next + length)
        return error_set(error, "holds something other than plain numbers; expressions are not "
                                "evaluated, so run the file and save the result as a MAT-file");
    advance(script, length);
    return variable_append(variable, count, value, error);
}

/* Reads rows up to, and not including, the first of `stops` or the end of the text. */
static bool read_rows(struct script *script, const char *stops, struct variable *variable,
                      struct error *error)
{
    size_t count = 0;
    for (skip(script, BLANKS ","); !strchr(stops, *script->next); skip(script, BLANKS ",")) {
        if (strchr(";\n", *script->next)) {
            if (!variable_end_row(variable, count, error))
                return false;
            advance(script, 1);
        } else if (!read_number(script, variable, &count, error)) {
            return false;
        }
    }
    return variable_end_row(variable, count, error);
}

/* From just after the variable's name to the end of its statement. */
static bool read_assignment(struct script *script, struct variable *variable, struct error *error)
{
    static const char computed[] = "is computed here, and statements are not evaluated; run the "
                                   "file and save the result as a MAT-file";
    if (*script->next != '=')
        return error_set(error, "%s", computed);
    advance(script, 1);
    skip(script, BLANKS);
    if (*script->next == '[') {
        advance(script, 1);
        if (!read_rows(script, "]", variable, error))
            return false;
        if (!*script->next)
            return error_set(error, "the file ends before the matrix is closed with ]");
        advance(script, 1);
    } else {
        size_t count = 0;
        if (!read_number(script, variable, &count, error))
            return false;
        variable->rows = variable->columns = 1;
    }
    if (*script->next == '\'') {
        variable_transpose(variable);
        advance(script, 1);
    }
    skip(script, BLANKS);
    return strchr(",;\n", *script->next) || error_set(error, "%s", computed);
}

/* The length of the statement, and whether it assigns to something. */
static size_t measure_statement(const char *text, bool *assigns)
{
    size_t length = 0;
    *assigns = false;
    for (int depth = 0; text[length] && (depth > 0 || !strchr(",;\n", text[length])); length++) {
        depth += !!strchr("([{", text[length]) - !!strchr(")]}", text[length]);
        *assigns |= depth <= 0 && text[length] == '=';
    }
    return length;
}

static bool keep(struct script *script, struct variable variable, unsigned long line, bool good,
                 struct error *error)
{
    if (!good) {
        free(variable.values);
        return error_wrap(error, "%s:%lu: %s", script->path, script->line, variable.name);
    }
    variable.place = memory_format("%s:%lu", script->path, line);
    return variables_add(script->variables, variable, error);
}

static bool read_statements(struct script *script, struct error *error)
{
    for (skip(script, BLANKS ",;\n"); *script->next; skip(script, BLANKS ",;\n")) {
        bool assigns;
        size_t length = measure_statement(script->next, &assigns);
        /* A field counts as a variable: mpc.bus is bus. */
        size_t end = strspn(script->next, NAME_LETTERS), start = end;
        while (start && script->next[start - 1] != '.')
            start--;
        struct variable variable = {
            .name = variables_wanted(script->variables, script->next + start, end - start)};
        if (!variable.name || !assigns) {
            advance(script, length);
            continue;
        }
        unsigned long line = script->line;
        advance(script, end);
        skip(script, BLANKS);
        bool good = read_assignment(script, &variable, error);
        if (!keep(script, variable, line, good, error))
            return false;
    }
    return true;
}

/* Octave saves eye(n) and diag(v) as their diagonal alone. */
static bool spread_diagonal(struct variable *variable, struct error *error)
{
    size_t n = variable->rows;
    if (variable->columns != 1 || n * n > VARIABLE_MOST_ENTRIES)
        return error_set(error, "is not a diagonal, or is too large");
    double *square = memory_new(n * n, sizeof *square);
    for (size_t i = 0; i < n; i++)
        square[i * n + i] = variable->values[i];
    free(variable->values);
    variable->values = square;
    variable->columns = n;
    return true;
}

/* From the line after "# name:" to the end of the numbers. */
static bool read_block(struct script *script, struct variable *variable, struct error *error)
{
    char type[32] = "";
    size_t rows = 1, columns = 1;
    while (*script->next == '#' && strncmp(script->next, "# name:", 7) != 0) {
        size_t length = strcspn(script->next, "\n");
        if (!strncmp(script->next, "# type: ", 8))
            snprintf(type, sizeof type, "%.*s", (int)MIN_OF(length - 8, 31), script->next + 8);
        if (!strncmp(script->next, "# rows:", 7))
            rows = strtoul(script->next + 7, NULL, 10);
        if (!strncmp(script->next, "# columns:", 10))
            columns = strtoul(script->next + 10, NULL, 10);
        advance(script, length + 1);
    }
    bool diagonal = !strcmp(type, "diagonal matrix");
    if (!diagonal && strcmp(type, "matrix") != 0 && strcmp(type, "scalar") != 0 &&
        strcmp(type, "bool") != 0 && strcmp(type, "null_matrix") != 0)
        return error_set(error, "is not a full real matrix; save it as one, or with save -v7");
    if (!read_rows(script, "#", variable, error) || (diagonal && !spread_diagonal(variable, error)))
        return false;
    bool empty = variable->rows == 0 && (rows == 0 || columns == 0);
    return empty || (variable->rows == rows && variable->columns == columns) ||
           error_set(error, "is %zu×%zu, but its heading says %zu×%zu", variable->rows,
                     variable->columns, rows, columns);
}

static bool read_blocks(struct script *script, struct error *error)
{
    while (*script->next) {
        size_t length = strcspn(script->next, "\n");
        unsigned long line = script->line;
        struct variable variable = {0};
        if (!strncmp(script->next, "# name: ", 8))
            variable.name = variables_wanted(script->variables, script->next + 8, length - 8);
        advance(script, length + 1);
        if (!variable.name)
            continue;
        bool good = read_block(script, &variable, error);
        if (!keep(script, variable, line, good, error))
            return false;
    }
    return true;
}

/* Adds a line of code without its comment, and with nothing left inside its quotes. */
static void add_code(struct buffer *code, const char *line)
{
    for (const char *at = line; *at && *at != '%' && *at != '#'; at++) {
        if (!strncmp(at, "...", 3)) {
            buffer_add(code, CONTINUED, 1);
            return;
        }
        bool transposes = at > line && (isalnum((unsigned char)at[-1]) || strchr(")]}.", at[-1]));
        const char *close = NULL;
        if (*at == '"' || (*at == '\'' && !transposes))
            close = strchr(at + 1, *at);
        buffer_add(code, close ? "\"" : at, 1);
        at = close ? close : at;
    }
    buffer_add(code, "\n", 1);
}

static bool is_alone(const char *line, const char *mark)
{
    size_t length;
    line = utf8_trim(line, &length);
    return length == strlen(mark) && !strncmp(line, mark, length);
}

bool script_read(struct variables *variables, const char *path, struct error *error)
{
    struct text text;
    if (!text_open(&text, path, (struct text_limits){MOST_BYTES, MOST_BYTES, false}, error))
        return false;
    struct buffer whole = {0}, code = {0};
    enum read_result result;
    unsigned long comments = 0; /* Block comments that are open. */
    while ((result = text_next(&text, error)) == READ_OK) {
        const char *line = buffer_text(&text.line);
        buffer_printf(&whole, "%s\n", line);
        comments += is_alone(line, "%{");
        add_code(&code, comments ? "" : line);
        comments -= comments && is_alone(line, "%}");
    }
    text_close(&text);
    bool saved = strstr(buffer_text(&whole), "\n# type: ");
    struct script script = {variables, path, buffer_text(saved ? &whole : &code), 1};
    bool good = result == READ_END &&
                (saved ? read_blocks(&script, error) : read_statements(&script, error));
    buffer_free(&whole);
    buffer_free(&code);
    return good;
}
