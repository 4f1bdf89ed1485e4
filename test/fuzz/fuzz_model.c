/* Any text is refused with a message, or is a plant or a grid. fuzz_mat.c has the binary files. */
#include <assert.h>
#include <math.h>
#include <string.h>

#include "common/import/models.h"
#include "test/fuzz/fuzz_file.h"

static void read_as_matrices(const char *source, const char *path)
{
    struct state_space_request request = {.sources = {{source}, 1}, .dt = NAN};
    struct error error = {""};
    json_t *sensors, *parts = state_space_read(&request, &sensors, &error);
    assert(parts ? json_array_size(sensors) > 0 : strstr(error.text, path) != NULL);
    json_decref(parts);
    json_decref(sensors);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size >= 6 && !memcmp(data, "MATLAB", 6))
        return -1;
    const char *path = fuzz_file(data, size);
    char table[64];
    snprintf(table, sizeof table, "A=%s", path);
    read_as_matrices(path, path);
    read_as_matrices(table, path);

    struct roster roster = {.keep_largest = size % 2};
    struct error error = {""};
    json_t *parts = matpower_read(&roster, path, &error);
    assert(parts ? roster_check_connected(&roster, &error) : strstr(error.text, path) != NULL);
    json_decref(parts);
    roster_free(&roster);
    return 0;
}
