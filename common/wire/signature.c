#include "common/wire/signature.h"

#include <assert.h>
#include <sodium.h>

#include "common/base/memory.h"

/* More than the scope and the largest record or inputs. */
enum { MOST_SIGNED_BYTES = 256 + 8 * (LIMIT_OUTPUTS + LIMIT_INPUTS) };

_Static_assert(crypto_sign_SEEDBYTES == KEY_BYTES && crypto_sign_PUBLICKEYBYTES == KEY_BYTES &&
                   crypto_sign_SECRETKEYBYTES == 2 * KEY_BYTES &&
                   SIGNATURE_KEY_NAME_BYTES + crypto_sign_BYTES == SIGNATURE_BYTES &&
                   (int)SIGNATURE_BYTES <= (int)SIGNER_MOST_BYTES,
               "the sizes are those of Ed25519");

void signature_public_key(const uint8_t seed[KEY_BYTES], uint8_t public_key[KEY_BYTES])
{
    uint8_t secret[crypto_sign_SECRETKEYBYTES];
    crypto_sign_seed_keypair(public_key, secret, seed);
    sodium_memzero(secret, sizeof secret);
}

void signing_keys_init(struct signing_keys *keys, const uint8_t seed[KEY_BYTES], uint32_t sensors)
{
    uint8_t public_key[KEY_BYTES];
    crypto_sign_seed_keypair(public_key, keys->secret, seed);
    keys->sensors = memory_new(sensors, sizeof *keys->sensors);
}

void signing_keys_free(struct signing_keys *keys)
{
    free(keys->sensors);
    sodium_memzero(keys, sizeof *keys);
}

static size_t put_in_scope(uint8_t text[MOST_SIGNED_BYTES], struct signature_scope scope,
                           const uint8_t *bytes, size_t length)
{
    struct cursor cursor = cursor_writer(text, MOST_SIGNED_BYTES);
    cursor_whole(&cursor, scope.subject, 1);
    cursor_bytes(&cursor, (uint8_t *)scope.cluster, DIGEST_BYTES);
    cursor_field(&cursor, scope.run);
    cursor_bytes(&cursor, (uint8_t *)bytes, length);
    assert(!cursor.failed);
    return cursor_used(&cursor);
}

void signature_make(const struct signing_keys *keys, struct signature_scope scope,
                    const uint8_t *bytes, size_t length, uint8_t signature[SIGNATURE_BYTES])
{
    uint8_t text[MOST_SIGNED_BYTES], public_key[KEY_BYTES];
    crypto_sign_ed25519_sk_to_pk(public_key, keys->secret);
    memcpy(signature, public_key, SIGNATURE_KEY_NAME_BYTES);
    crypto_sign_detached(signature + SIGNATURE_KEY_NAME_BYTES, NULL, text,
                         put_in_scope(text, scope, bytes, length), keys->secret);
}

enum signature_verdict signature_check(const struct signing_keys *keys, uint32_t sensor,
                                       struct signature_scope scope, const uint8_t *bytes,
                                       size_t length, const uint8_t signature[SIGNATURE_BYTES])
{
    const struct pair_keys *accepted = &keys->sensors[sensor];
    enum signature_verdict verdict = SIGNATURE_UNKNOWN_KEY;
    uint8_t text[MOST_SIGNED_BYTES];
    for (int k = 0; k <= accepted->has_second; k++) {
        if (memcmp(signature, accepted->key[k], SIGNATURE_KEY_NAME_BYTES) != 0)
            continue;
        if (crypto_sign_verify_detached(signature + SIGNATURE_KEY_NAME_BYTES, text,
                                        put_in_scope(text, scope, bytes, length),
                                        accepted->key[k]) == 0)
            return SIGNATURE_GOOD;
        verdict = SIGNATURE_BAD;
    }
    return verdict;
}
