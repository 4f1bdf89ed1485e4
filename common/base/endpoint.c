#include "common/base/endpoint.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool endpoint_parse(struct endpoint *endpoint, const char *text, struct error *error)
{
    const char *colon = strrchr(text, ':'), *host = text;
    size_t length = colon ? (size_t)(colon - text) : 0;
    bool bracketed = length > 2 && text[0] == '[' && colon[-1] == ']';
    if (bracketed) {
        host++;
        length -= 2;
    }
    if (length == 0 || length >= sizeof endpoint->host || (!bracketed && memchr(host, ':', length)))
        return error_set(error, "\"%.80s\" must look like HOST:PORT or [IPV6]:PORT", text);
    char *end;
    unsigned long port = strtoul(colon + 1, &end, 10);
    if (end == colon + 1 || *end || port > 65535)
        return error_set(error, "\"%.80s\" must end in a port from 0 to 65535", text);
    snprintf(endpoint->host, sizeof endpoint->host, "%.*s", (int)length, host);
    endpoint->port = (uint16_t)port;
    return true;
}
