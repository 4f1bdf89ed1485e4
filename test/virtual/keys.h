/* Signing keys for the virtual world. */
#pragma once

#include "common/protocol/agent.h"

/* The keys last until this is called for the same sensor again. */
void keys_give(struct agent *agent);
