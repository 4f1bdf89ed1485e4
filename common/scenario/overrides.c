/* Applies --set, --steps and --seed to a document, before it is checked like any other. */
#include <string.h>

#include "common/base/memory.h"
#include "common/scenario/sections.h"

static bool list_index(const json_t *list, const char *part, size_t *index, struct error *error)
{
    char *end;
    *index = strtoul(part, &end, 10);
    if (*end || *index > json_array_size(list))
        return error_set(error, "\"%s\" is no index of a list of %zu", part, json_array_size(list));
    return true;
}

/* `path` is as in filter.beta, attacks[0].value or attacks.0.value. A null removes the key. */
static bool set_path(json_t *parent, char *path, json_t *value, struct error *error)
{
    char *rest, *part = strtok_r(path, ".[]", &rest);
    if (!part)
        return error_set(error, "the key is empty");
    for (;;) {
        char *next = strtok_r(NULL, ".[]", &rest);
        size_t index = 0;
        bool in_list = json_is_array(parent);
        if (!in_list && !json_is_object(parent))
            return error_set(error, "what comes before \"%s\" has no keys", part);
        if (in_list && !list_index(parent, part, &index, error))
            return false;
        json_t *child = in_list ? json_array_get(parent, index) : json_object_get(parent, part);
        if (!next && json_is_null(value)) {
            in_list ? json_array_remove(parent, index) : json_object_del(parent, part);
            return true;
        }
        if (!next || !child) {
            bool present = child;
            child = !next                        ? json_incref(value)
                    : strspn(next, "0123456789") ? json_array()
                                                 : json_object();
            int failed = !in_list  ? json_object_set_new(parent, part, child)
                         : present ? json_array_set_new(parent, index, child)
                                   : json_array_append_new(parent, child);
            if (failed)
                return error_set(error, "the key is not valid UTF-8");
        }
        if (!next)
            return true;
        parent = child;
        part = next;
    }
}

static bool apply(json_t *document, const char *assignment, struct error *error)
{
    const char *equals = strchr(assignment, '=');
    if (!equals)
        return error_set(error, "must look like KEY=VALUE");
    json_error_t syntax;
    json_t *value = json_loads(equals + 1, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, &syntax);
    if (!value && equals[1] == '{')
        return error_set(error, "the value is not valid JSON: %s", syntax.text);
    if (!value && !(value = json_string(equals + 1)))
        return error_set(error, "the value is not valid UTF-8");
    char *path = memory_format("%.*s", (int)(equals - assignment), assignment);
    bool done = set_path(document, path, value, error);
    free(path);
    json_decref(value);
    return done;
}

static bool apply_count(json_t *document, const char *key, int64_t count, struct error *error)
{
    if (count == CLI_UNSET)
        return true;
    char *assignment = memory_format("plant.%s=%lld", key, (long long)count);
    bool done = apply(document, assignment, error) || error_wrap(error, "--%s", key);
    free(assignment);
    return done;
}

bool overrides_apply(json_t *document, const struct overrides *overrides, struct error *error)
{
    for (size_t i = 0; i < overrides->sets.count; i++)
        if (!apply(document, overrides->sets.items[i], error))
            return error_wrap(error, "--set %.200s", overrides->sets.items[i]);
    return apply_count(document, "steps", overrides->steps, error) &&
           apply_count(document, "seed", overrides->seed, error);
}
