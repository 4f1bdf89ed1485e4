/* Reads a JSON file. */
#pragma once

#include <jansson.h>

#include "common/base/error.h"

/* NULL on failure; the error names the file, the line and the column. */
json_t *document_load(const char *path, size_t max_bytes, struct error *error);
