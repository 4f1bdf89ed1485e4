/* Any bytes are refused with a message, or are a graph whose largest part is connected. */
#include <assert.h>
#include <string.h>

#include "common/import/sources.h"
#include "test/fuzz/fuzz_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct roster roster = {.keep_largest = true};
    struct error error = {""};
    const char *path = fuzz_file(data, size);
    if (graphml_read(&roster, path, &error)) {
        bool connected = roster_connect(&roster, &error);
        assert(connected && roster.count > 0);
    } else {
        assert(strstr(error.text, path));
    }
    roster_free(&roster);
    return 0;
}
