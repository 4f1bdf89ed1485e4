/*
 * Ed25519 would take nearly all of a schedule's time, so these programs replace it with a hash of
 * the message and the public key. Anybody could forge that, but no rogue here tries to. The tests
 * on real processes use the real thing.
 */
#include "test/virtual/keys.h"

#include <sodium.h>

#include "test/virtual/world.h"

int crypto_sign_detached(unsigned char *sig, unsigned long long *siglen_p, const unsigned char *m,
                         unsigned long long mlen, const unsigned char *sk)
{
    if (siglen_p)
        *siglen_p = crypto_sign_BYTES;
    memset(sig, 0, crypto_sign_BYTES);
    return crypto_shorthash(sig, m, mlen, sk + KEY_BYTES);
}

int crypto_sign_verify_detached(const unsigned char *sig, const unsigned char *m,
                                unsigned long long mlen, const unsigned char *pk)
{
    unsigned char expected[crypto_sign_BYTES] = {0};
    crypto_shorthash(expected, m, mlen, pk);
    return memcmp(sig, expected, sizeof expected) == 0 ? 0 : -1;
}

void keys_give(struct agent *agent)
{
    static struct signing_keys keys[MOST_SENSORS];
    static struct pair_keys public_keys[MOST_SENSORS][MOST_SENSORS];
    const struct model *model = &agent->config->model;
    uint32_t id = agent->config->self.id;
    if (!agent->config->network.signatures)
        return;
    keys[id].secret[KEY_BYTES] = (uint8_t)(id + 1);
    keys[id].sensors = public_keys[id];
    for (uint32_t i = 0; i < model->sensor_count; i++)
        public_keys[id][i].key[0][0] = (uint8_t)(model->sensors[i].id + 1);
    agent->signing_keys = &keys[id];
}
