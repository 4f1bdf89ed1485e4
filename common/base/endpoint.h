/* A host and a port as people write them: name:7400, 192.0.2.1:7400 or [2001:db8::1]:7400. */
#pragma once

#include <stdint.h>

#include "common/base/error.h"

struct endpoint {
    char host[256];
    uint16_t port; /* 0 asks for a free one. */
};

bool endpoint_parse(struct endpoint *endpoint, const char *text, struct error *error);
