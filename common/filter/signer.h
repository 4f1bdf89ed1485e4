/* How a filter that relays has its records signed. The cryptography is its owner's. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SIGNER_MOST_BYTES = 68 };

enum signature_verdict {
    SIGNATURE_GOOD,
    SIGNATURE_UNKNOWN_KEY, /* It cannot be checked. An honest sensor may pass such a one on. */
    SIGNATURE_BAD,         /* No honest sensor passes such a one on. */
};

/* All zeros if records are not signed. */
struct record_signer {
    size_t size; /* Of a signature. */
    void (*sign)(void *context, const uint8_t *record, size_t length, uint8_t *signature);
    /* `sensor` is the index of the record's author. */
    enum signature_verdict (*verify)(void *context, uint32_t sensor, const uint8_t *record,
                                     size_t length, const uint8_t *signature);
    void *context;
};
