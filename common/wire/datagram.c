#include "common/wire/datagram.h"

#include <sodium.h>

#include "common/core/cursor.h"

#define DATAGRAM_MAGIC 0x534e5352U /* "SNSR" */
enum { IPV6_AND_UDP_BYTES = 48 };

static size_t entry_bytes(uint32_t outputs)
{
    return 8 * (size_t)outputs + TAG_BYTES;
}

uint32_t datagram_plan(const struct scenario *scenario, struct datagram_place *places)
{
    uint32_t inputs = scenario->model.inputs, part = 0, offset = datagram_first_offset(inputs);
    for (uint32_t i = 0; i < scenario->model.sensor_count; i++) {
        uint32_t outputs = scenario->model.sensors[i].outputs;
        bool full = offset + entry_bytes(outputs) > scenario->network.mtu - IPV6_AND_UDP_BYTES;
        if (i && (full || scenario->network.readings == READINGS_UNICAST)) {
            part++;
            offset = datagram_first_offset(inputs);
        }
        places[i] = (struct datagram_place){part, offset, outputs, inputs};
        offset += (uint32_t)entry_bytes(outputs);
    }
    return part + 1;
}

static void code_head(struct cursor *cursor, struct datagram_head *head)
{
    cursor_require(cursor, cursor_whole(cursor, DATAGRAM_MAGIC, 4) == DATAGRAM_MAGIC);
    cursor_require(cursor, cursor_whole(cursor, WIRE_VERSION, 2) == WIRE_VERSION);
    cursor_field(cursor, head->part);
    cursor_field(cursor, head->run);
    cursor_field(cursor, head->step);
    cursor_field(cursor, head->attempt);
    cursor_field(cursor, head->age);
    cursor_require(cursor, (double)head->step <= LIMIT_STEPS);
}

static void make_tag(const uint8_t *datagram, const struct datagram_place *place,
                     const uint8_t key[KEY_BYTES], uint8_t tag[TAG_BYTES])
{
    uint8_t covered[DATAGRAM_HEAD_BYTES + 8 * (LIMIT_INPUTS + LIMIT_OUTPUTS)];
    size_t shared = datagram_first_offset(place->inputs), length = 8 * (size_t)place->outputs;
    memcpy(covered, datagram, shared);
    memcpy(covered + shared, datagram + place->offset, length);
    crypto_generichash(tag, TAG_BYTES, covered, shared + length, key, KEY_BYTES);
}

void datagram_put_head(uint8_t *datagram, struct datagram_head head)
{
    struct cursor cursor = cursor_writer(datagram, DATAGRAM_HEAD_BYTES);
    code_head(&cursor, &head);
}

void datagram_put_inputs(uint8_t *datagram, const double *inputs, uint32_t count)
{
    struct cursor cursor = cursor_writer(datagram + DATAGRAM_HEAD_BYTES, 8 * (size_t)count);
    for (uint32_t k = 0; k < count; k++)
        cursor_numbers(&cursor, &(double){inputs[k]}, 1);
}

size_t datagram_put_entry(uint8_t *datagram, const struct datagram_place *place,
                          const double *readings, const uint8_t key[KEY_BYTES])
{
    struct cursor cursor = cursor_writer(datagram + place->offset, entry_bytes(place->outputs));
    for (uint32_t k = 0; k < place->outputs; k++)
        cursor_numbers(&cursor, &(double){readings[k]}, 1);
    make_tag(datagram, place, key, cursor.at);
    return place->offset + entry_bytes(place->outputs);
}

enum datagram_verdict datagram_open(const uint8_t *datagram, size_t length,
                                    const struct datagram_place *place,
                                    const uint8_t key[KEY_BYTES], struct datagram_head *head,
                                    double *readings)
{
    struct cursor cursor = cursor_reader(datagram, length);
    *head = (struct datagram_head){0};
    code_head(&cursor, head);
    if (!cursor.failed && head->part != place->part)
        return DATAGRAM_FOR_OTHERS;
    if (cursor.failed || length < place->offset + entry_bytes(place->outputs))
        return DATAGRAM_BAD;
    uint8_t tag[TAG_BYTES];
    make_tag(datagram, place, key, tag);
    cursor_numbers(&cursor, readings + place->outputs, place->inputs);
    cursor.at = cursor.start + place->offset;
    cursor_numbers(&cursor, readings, place->outputs);
    return crypto_verify_16(tag, cursor.at) == 0 ? DATAGRAM_GOOD : DATAGRAM_BAD;
}
