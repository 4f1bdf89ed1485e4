/*
 * The plant's UDP datagrams: one step's readings, split into parts, with a tag for each sensor. If
 * the plant has inputs, every part has those of the step before after its head, under every tag.
 */
#pragma once

#include "common/scenario/scenario.h"
#include "common/wire/party.h"

enum { DATAGRAM_HEAD_BYTES = 34, DATAGRAM_PART_OFFSET = 6, DATAGRAM_MOST_BYTES = 9000 };

struct datagram_head {
    uint32_t part;
    uint64_t run, step;
    uint32_t attempt; /* 0, then counting the times that it was asked for again. */
    uint32_t age;     /* Microseconds since the step was due, in real time. */
};

/* Where a sensor's entry is. */
struct datagram_place {
    uint32_t part, offset, outputs;
    uint32_t inputs; /* Of the plant. */
};

/* Where a part's first entry is. */
static inline uint32_t datagram_first_offset(uint32_t inputs)
{
    return DATAGRAM_HEAD_BYTES + 8 * inputs;
}

/* Fills a place for each sensor and returns the number of parts. Unicast has a part for each. */
uint32_t datagram_plan(const struct scenario *scenario, struct datagram_place *places);

void datagram_put_head(uint8_t *datagram, struct datagram_head head);
void datagram_put_inputs(uint8_t *datagram, const double *inputs, uint32_t count);
/* After the head and the inputs. Returns the datagram's length up to the end of this entry. */
size_t datagram_put_entry(uint8_t *datagram, const struct datagram_place *place,
                          const double *readings, const uint8_t key[KEY_BYTES]);

enum datagram_verdict { DATAGRAM_GOOD, DATAGRAM_FOR_OTHERS, DATAGRAM_BAD };

/* Fills `readings` with the sensor's readings, followed by the inputs. */
enum datagram_verdict datagram_open(const uint8_t *datagram, size_t length,
                                    const struct datagram_place *place,
                                    const uint8_t key[KEY_BYTES], struct datagram_head *head,
                                    double *readings);
