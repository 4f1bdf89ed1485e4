#include "common/scenario/digest.h"

#include <string.h>

#include "common/base/memory.h"

static int compare_keys(const void *left, const void *right)
{
    return strcmp(*(const char *const *)left, *(const char *const *)right);
}

void digest_add_text(crypto_generichash_state *hash, const char *text)
{
    crypto_generichash_update(hash, (const uint8_t *)text, strlen(text) + 1);
}

void digest_add_value(crypto_generichash_state *hash, const json_t *value)
{
    if (json_is_number(value)) {
        double number = json_number_value(value) + 0.0;
        uint64_t bits;
        uint8_t bytes[9] = {'#'};
        memcpy(&bits, &number, sizeof bits);
        for (int i = 0; i < 8; i++)
            bytes[1 + i] = (uint8_t)(bits >> (8 * i));
        crypto_generichash_update(hash, bytes, sizeof bytes);
        return;
    }
    digest_add_text(hash, (const char[]){(char)('a' + json_typeof(value)), '\0'});
    if (json_is_string(value))
        digest_add_text(hash, json_string_value(value));
    for (size_t i = 0; i < json_array_size(value); i++)
        digest_add_value(hash, json_array_get(value, i));
    const char **keys = NULL, *key;
    size_t count = 0;
    const json_t *member;
    if (json_is_object(value)) {
        keys = memory_new(json_object_size(value), sizeof *keys);
        json_object_foreach ((json_t *)value, key, member)
            keys[count++] = key;
        qsort(keys, count, sizeof *keys, compare_keys);
    }
    for (size_t i = 0; i < count; i++) {
        digest_add_text(hash, keys[i]);
        digest_add_value(hash, json_object_get(value, keys[i]));
    }
    free(keys);
    digest_add_text(hash, "");
}
