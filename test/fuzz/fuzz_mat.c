/* Any bytes in a binary MAT-file are refused with a message, or are matrices. */
#include <assert.h>
#include <string.h>

#include "common/import/variables.h"
#include "test/fuzz/fuzz_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const wanted[] = {"A", "B", "C", "Q", "R", "dt", NULL};
    struct variables variables = {.wanted = wanted};
    struct error error = {""};
    const char *path = fuzz_file(data, size);
    if (!mat_file_read(&variables, path, &error))
        assert(strstr(error.text, path));
    for (size_t i = 0; i < variables.count; i++)
        assert(variables.items[i].rows * variables.items[i].columns <= VARIABLE_MOST_ENTRIES);
    variables_free(&variables);
    return 0;
}
