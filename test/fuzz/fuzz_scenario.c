/* Any bytes are refused with a message, or are a scenario that survives being written out. */
#include <assert.h>
#include <string.h>

#include "common/base/json.h"
#include "common/scenario/scenario.h"
#include "test/fuzz/fuzz_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct scenario scenario, again;
    struct error error = {""};
    const char *path = fuzz_file(data, size);
    if (!scenario_load(&scenario, path, NULL, &error)) {
        assert(strstr(error.text, path));
        return 0;
    }
    struct buffer text = {0};
    json_layout(&text, scenario.document);
    bool loaded = scenario_load(&again, fuzz_file(text.text, text.length), NULL, &error);
    assert(loaded && !memcmp(scenario.digest, again.digest, DIGEST_BYTES));
    buffer_free(&text);
    scenario_free(&again);
    scenario_free(&scenario);
    return 0;
}
