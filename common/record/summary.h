/* Tells a person how a run went. */
#pragma once

#include <stdbool.h>

/* Prints the folder's summary.json in words on standard output. False if there is none. */
bool summary_print(const char *folder);
