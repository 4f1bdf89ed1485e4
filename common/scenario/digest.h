/* Hashes of what JSON means: blind to layout, to the order of keys, and to 1 against 1.0. */
#pragma once

#include <jansson.h>
#include <sodium.h>

void digest_add_text(crypto_generichash_state *hash, const char *text);
void digest_add_value(crypto_generichash_state *hash, const json_t *value);
