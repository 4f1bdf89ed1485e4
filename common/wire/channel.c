#include "common/wire/channel.h"

#include <sodium.h>

#include "common/core/cursor.h"

#define HELLO_MAGIC 0x534e5344U /* "SNSD" */
_Static_assert(crypto_shorthash_siphashx24_KEYBYTES == SESSION_KEY_BYTES &&
                   crypto_shorthash_siphashx24_BYTES == TAG_BYTES,
               "SipHash takes and gives 128 bits");
enum { TAGGED_BYTES = HELLO_TAGGED_BYTES };

/* Keeps the uses of one key apart. Datagram tags start with their own magic number. */
enum purpose { TAG_OF_HELLO = 1, TAG_OF_ANSWER, KEY_OF_DIALLER, KEY_OF_ANSWERER };

static void derive(uint8_t *out, size_t length, const uint8_t key[KEY_BYTES], enum purpose purpose,
                   const uint8_t *first, const uint8_t *second)
{
    uint8_t input[1 + 2 * TAGGED_BYTES] = {(uint8_t)purpose};
    memcpy(input + 1, first, TAGGED_BYTES);
    if (second)
        memcpy(input + 1 + TAGGED_BYTES, second, TAGGED_BYTES);
    crypto_generichash(out, length, input, sizeof input, key, KEY_BYTES);
}

static void code_hello(struct cursor *cursor, struct hello *hello)
{
    cursor_whole(cursor, HELLO_MAGIC, 4);
    cursor_field(cursor, hello->version);
    cursor_field(cursor, hello->from);
    cursor_field(cursor, hello->to);
    cursor_bytes(cursor, hello->digest, DIGEST_BYTES);
    cursor_field(cursor, hello->process);
}

bool hello_parse(const uint8_t *bytes, size_t length, struct hello *hello)
{
    struct cursor cursor = cursor_reader(bytes, length), magic = cursor;
    *hello = (struct hello){0};
    code_hello(&cursor, hello);
    return cursor_whole(&magic, 0, 4) == HELLO_MAGIC;
}

static void put_hello(struct hello hello, uint8_t out[HELLO_BYTES])
{
    struct cursor cursor = cursor_writer(out, HELLO_BYTES);
    code_hello(&cursor, &hello);
    size_t random_bytes = hello.process ? NONCE_BYTES - sizeof hello.process : NONCE_BYTES;
    randombytes_buf(out + TAGGED_BYTES - random_bytes, random_bytes);
    memset(out + TAGGED_BYTES, 0, TAG_BYTES);
}

/* The key that made the tag of `received`, or NULL. */
static const uint8_t *find_key(const struct pair_keys *keys, enum purpose purpose,
                               const uint8_t *first, const uint8_t *second, const uint8_t *received)
{
    for (int i = 0; keys && i <= keys->has_second; i++) {
        uint8_t tag[TAG_BYTES];
        derive(tag, TAG_BYTES, keys->key[i], purpose, first, second);
        if (crypto_verify_16(tag, received + TAGGED_BYTES) == 0)
            return keys->key[i];
    }
    return NULL;
}

void channel_take_keys(struct channel *channel, const struct pair_keys *keys)
{
    enum purpose own = channel->dialled ? KEY_OF_DIALLER : KEY_OF_ANSWERER,
                 other = channel->dialled ? KEY_OF_ANSWERER : KEY_OF_DIALLER;
    derive(channel->send_key, SESSION_KEY_BYTES, keys->key[0], own, channel->first_hello,
           channel->second_hello);
    channel->has_second = keys->has_second;
    sodium_memzero(channel->receive_keys, sizeof channel->receive_keys);
    for (int i = 0; i <= keys->has_second; i++)
        derive(channel->receive_keys[i], SESSION_KEY_BYTES, keys->key[i], other,
               channel->first_hello, channel->second_hello);
}

void channel_dial(struct channel *channel, const struct hello *own, const struct pair_keys *keys,
                  uint8_t out[HELLO_BYTES])
{
    *channel = (struct channel){.dialled = true};
    put_hello(*own, out);
    derive(out + TAGGED_BYTES, TAG_BYTES, keys->key[0], TAG_OF_HELLO, out, NULL);
    memcpy(channel->first_hello, out, TAGGED_BYTES);
}

bool channel_answer(struct channel *channel, const struct hello *own, const struct pair_keys *keys,
                    const uint8_t received[HELLO_BYTES], uint8_t out[HELLO_BYTES])
{
    *channel = (struct channel){0};
    put_hello(*own, out);
    const uint8_t *key = find_key(keys, TAG_OF_HELLO, received, NULL, received);
    if (!key)
        return false;
    derive(out + TAGGED_BYTES, TAG_BYTES, key, TAG_OF_ANSWER, received, out);
    memcpy(channel->first_hello, received, TAGGED_BYTES);
    memcpy(channel->second_hello, out, TAGGED_BYTES);
    channel_take_keys(channel, keys);
    return true;
}

bool channel_accept_answer(struct channel *channel, const struct pair_keys *keys,
                           const uint8_t received[HELLO_BYTES])
{
    if (!find_key(keys, TAG_OF_ANSWER, channel->first_hello, received, received))
        return false;
    memcpy(channel->second_hello, received, TAGGED_BYTES);
    channel_take_keys(channel, keys);
    return true;
}

size_t channel_seal(struct channel *channel, const uint8_t *message, size_t length, uint8_t *out)
{
    struct cursor cursor = cursor_writer(out, length + RECORD_OVERHEAD);
    cursor_whole(&cursor, length, 4);
    cursor_whole(&cursor, channel->sent++, 8);
    if (length)
        cursor_bytes(&cursor, (uint8_t *)message, length);
    crypto_shorthash_siphashx24(cursor.at, out, cursor_used(&cursor), channel->send_key);
    return length + RECORD_OVERHEAD;
}

enum record_verdict channel_open(struct channel *channel, const uint8_t *bytes, size_t available,
                                 size_t most, const uint8_t **message, size_t *length)
{
    struct cursor cursor = cursor_reader(bytes, available);
    *length = cursor_whole(&cursor, 0, 4);
    if (*length > most)
        return RECORD_BAD;
    if (available < *length + RECORD_OVERHEAD)
        return RECORD_INCOMPLETE;
    bool in_turn = cursor_whole(&cursor, 0, 8) == channel->received++;
    *message = cursor.at;
    for (int i = 0; in_turn && i <= channel->has_second; i++) {
        uint8_t tag[TAG_BYTES];
        crypto_shorthash_siphashx24(tag, bytes, cursor_used(&cursor) + *length,
                                    channel->receive_keys[i]);
        if (crypto_verify_16(tag, cursor.at + *length) == 0)
            return RECORD_GOOD;
    }
    return RECORD_BAD;
}
