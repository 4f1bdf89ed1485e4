#include "common/text/document.h"

#include <string.h>

#include "common/base/memory.h"
#include "common/text/cell.h"
#include "common/text/text.h"

/* What people write that JSON does not allow, by how the offending token starts. */
static const struct {
    const char *start, *advice;
} slips[] = {
    {"/", "JSON has no comments; remove this one, or put notes in \"description\""},
    {"#", "JSON has no comments; remove this one, or put notes in \"description\""},
    {"'", "text needs double quotes, not single ones"},
    {"“", "text needs straight quotes (\"), not curly ones"},
    {"”", "text needs straight quotes (\"), not curly ones"},
    {"„", "text needs straight quotes (\"), not curly ones"},
    {"\xc2\xa0", "this is a no-break space; replace it with a plain one"},
    {"−", "this is a typographic minus; replace it with -"},
    {"NaN", "JSON has no NaN; write a finite number"},
    {"Inf", "JSON has no infinity; write a finite number"},
    {"-Inf", "JSON has no infinity; write a finite number"},
    {"True", "write true in lower case"},
    {"False", "write false in lower case"},
    {"None", "JSON has no None; leave the key out"},
    {".", "a number needs a digit on both sides of its point, as in 0.5"},
};

/* The start of the token that the parser stopped after, which it quotes as: near 'token'. */
static const char *failed_token(const char *source, size_t length, const json_error_t *syntax)
{
    size_t end = MIN_OF((size_t)syntax->position, length);
    const char *near = strstr(syntax->text, " near '");
    size_t quoted = near ? strlen(near) - strlen(" near ''") : 0;
    return source + (quoted <= end ? end - quoted : end);
}

static const char *advise(const char *source, size_t length, const json_error_t *syntax)
{
    enum json_error_code code = json_error_code(syntax);
    if (code == json_error_duplicate_key)
        return "the key is given twice; keep one";
    if (code == json_error_premature_end_of_input)
        return "the file ends too early; it is cut short, or a bracket or quote is not closed";
    if (code == json_error_null_character)
        return "text cannot hold a NUL character; remove \\u0000";
    if (code == json_error_numeric_overflow)
        return "the number is too large";
    const char *token = failed_token(source, length, syntax), *before = token;
    for (size_t i = 0; i < COUNT_OF(slips); i++)
        if (!strncmp(token, slips[i].start, strlen(slips[i].start)))
            return slips[i].advice;
    while (before > source && strchr(" \t\n", *--before))
        continue;
    if (before == token || !strchr("{[", source[strspn(source, " \t\n")]))
        return "this is not a JSON document, which starts with {";
    if (code == json_error_end_of_input_expected)
        return "more follows the end of the document; check the brackets";
    if (*before == ',' && (*token == '}' || *token == ']'))
        return "JSON allows no trailing comma; remove the one before this bracket";
    if (strstr(syntax->text, "string or '}' expected"))
        return "a key in double quotes must come here; decimals take a point, not a comma";
    if (strstr(syntax->text, "'}' expected") || strstr(syntax->text, "']' expected"))
        return "a comma or a closing bracket is missing before this";
    if (strstr(syntax->text, "invalid escape"))
        return "a backslash in text must be doubled";
    return "this is not valid JSON";
}

/*
 * Parsed, a part takes up to a hundred times its bytes. So the parts are counted first, against
 * limits that leave room for the largest scenario.
 */
static bool check_parts(const struct buffer *source, const char *path, struct error *error)
{
    struct {
        char mark;
        const char *name;
        size_t limit, count;
    } parts[] = {{'{', "objects", 100000, 0},
                 {'"', "keys and texts", 1000000, 0},
                 {'[', "lists", 5000000, 0},
                 {',', "entries", 40000000, 0}};
    bool quoted = false;
    for (size_t at = 0; at < source->length; at++) {
        char byte = source->text[at];
        for (size_t i = 0; !quoted && i < COUNT_OF(parts); i++)
            if (byte == parts[i].mark && ++parts[i].count > parts[i].limit)
                return error_set(error, "%s: holds more than the limit of %zu %s", path,
                                 parts[i].limit, parts[i].name);
        quoted ^= byte == '"';
        at += quoted && byte == '\\';
    }
    return true;
}

/* Left to itself, jansson reports a lack of memory as bad syntax, or drops a value in silence. */
static void *allocate_or_exit(size_t size)
{
    return memory_resize(NULL, 1, size);
}

static json_t *parse(const struct buffer *source, const char *path, struct error *error)
{
    if (cell_is_empty(buffer_text(source))) {
        error_format(error, "%s: is empty", path);
        return NULL;
    }
    if (!check_parts(source, path, error))
        return NULL;
    json_set_alloc_funcs(allocate_or_exit, free);
    json_error_t syntax;
    json_t *document = json_loadb(source->text, source->length, JSON_REJECT_DUPLICATES, &syntax);
    if (!document)
        error_format(error, "%s:%d:%d: %s (%s)", path, syntax.line, syntax.column,
                     advise(source->text, source->length, &syntax), syntax.text);
    return document;
}

json_t *document_load(const char *path, size_t max_bytes, struct error *error)
{
    struct text text;
    if (!text_open(&text, path, (struct text_limits){max_bytes, max_bytes, false}, error))
        return NULL;
    struct buffer source = {0};
    enum read_result result;
    while ((result = text_next(&text, error)) == READ_OK) {
        /* A code fence, copied along from a web page, can be no part of JSON. */
        if (strncmp(buffer_text(&text.line), "```", 3) != 0)
            buffer_add(&source, buffer_text(&text.line), text.line.length);
        buffer_add(&source, "\n", text.ended);
    }
    json_t *document = result == READ_END ? parse(&source, path, error) : NULL;
    if (result == READ_END)
        text_warn_of_encoding(&text);
    buffer_free(&source);
    text_close(&text);
    return document;
}
