#include "common/wire/party.h"

#include <stdio.h>

struct party_name party_name(uint32_t party)
{
    struct party_name name;
    const char *format = party == PARTY_COORDINATOR ? "coordd"
                         : party == PARTY_PLANT     ? "plantd"
                         : party == PARTY_OPERATOR  ? "operator"
                                                    : "sensor-%u";
    snprintf(name.text, sizeof name.text, format, party);
    return name;
}
