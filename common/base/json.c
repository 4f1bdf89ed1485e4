#include "common/base/json.h"

#include <math.h>
#include <string.h>

#include "common/base/file.h"

enum { LINE_WIDTH = 100, INDENT = 2 };

json_t *json_number_or_null(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *json_numbers(const double *values, size_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, json_number_or_null(values[i]));
    return array;
}

long long json_count(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static void put_scalar(struct buffer *out, const json_t *value)
{
    size_t start = out->length;
    if (json_is_real(value)) {
        buffer_add_number(out, json_real_value(value));
        /* Read back as integers, these would lose their sign or overflow. */
        const char *digits = out->text + start;
        if (!strcmp(digits, "-0") || (strlen(digits) > 15 && !strpbrk(digits, ".e")))
            buffer_printf(out, ".0");
        return;
    }
    char *text = json_dumps(value, JSON_ENCODE_ANY);
    buffer_printf(out, "%s", text);
    free(text);
}

static size_t column(const struct buffer *out)
{
    const char *newline = memrchr(out->text, '\n', out->length);
    return newline ? (size_t)(out->text + out->length - newline - 1) : out->length;
}

/* Whether a list holds only scalars, or short lists of them such as edges: these fill lines. */
static bool flows(const json_t *array)
{
    const json_t *first = json_array_get(array, 0);
    return first && !json_is_object(first) && json_array_size(first) <= 2;
}

static void put(struct buffer *out, const json_t *value, int indent, bool flat);

static void put_members(struct buffer *out, const json_t *value, int indent, bool flat)
{
    bool is_object = json_is_object(value);
    size_t count = is_object ? json_object_size(value) : json_array_size(value);
    void *member = json_object_iter((json_t *)value);
    buffer_printf(out, is_object ? "{" : "[");
    for (size_t i = 0; i < count; i++) {
        if (flat || (i && flows(value) && column(out) < LINE_WIDTH - 24))
            buffer_printf(out, "%s", i ? ", " : "");
        else
            buffer_printf(out, "%s\n%*s", i ? "," : "", indent + INDENT, "");
        if (is_object) {
            json_t *key = json_string(json_object_iter_key(member));
            put_scalar(out, key);
            json_decref(key);
            buffer_printf(out, ": ");
        }
        put(out, is_object ? json_object_iter_value(member) : json_array_get(value, i),
            indent + INDENT, flat);
        member = json_object_iter_next((json_t *)value, member);
    }
    if (!flat)
        buffer_printf(out, "\n%*s", indent, "");
    buffer_printf(out, is_object ? "}" : "]");
}

static void put(struct buffer *out, const json_t *value, int indent, bool flat)
{
    if (!json_is_object(value) && !json_is_array(value)) {
        put_scalar(out, value);
        return;
    }
    size_t start = out->length;
    if (flat || (indent && json_array_size(value) < LINE_WIDTH / 3)) {
        put_members(out, value, indent, true);
        if (flat || column(out) < LINE_WIDTH)
            return;
        out->length = start;
    }
    put_members(out, value, indent, false);
}

void json_layout(struct buffer *out, const json_t *document)
{
    put(out, document, 0, false);
    buffer_printf(out, "\n");
}

bool json_save(const json_t *document, const char *path, bool replace, struct error *error)
{
    struct buffer text = {0};
    json_layout(&text, document);
    bool written = true;
    if (!path)
        fputs(text.text, stdout); /* main() checks the stream. */
    else if (replace)
        written = file_replace(path, text.text, text.length, error);
    else
        written = file_create(path, text.text, text.length, 0666, error);
    buffer_free(&text);
    return written;
}
