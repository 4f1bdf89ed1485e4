/*
 * Resolves a name without making the caller wait for a name server. Each lookup has a thread of its
 * own, which ends with it, so a daemon whose links are up has none.
 */
#pragma once

#include "common/io/net.h"

enum lookup_state { LOOKUP_PENDING, LOOKUP_FOUND, LOOKUP_FAILED };

struct lookup *lookup_start(const char *host);
/* Never waits. The address has port 0. */
enum lookup_state lookup_result(struct lookup *lookup, struct address *address,
                                struct error *error);
/* May be called while it is pending, and with NULL. */
void lookup_release(struct lookup *lookup);
