/* Any bytes are refused with a message, or are steps that replay the same once written out. */
#include <assert.h>
#include <math.h>
#include <string.h>

#include "common/base/buffer.h"
#include "common/recording/recording.h"
#include "common/text/utf8.h"
#include "test/fuzz/fuzz_file.h"

enum { NODES = 4 };

static const char scenario_text[] =
    "{\"system\": {\"A\": [[1]], \"process_noise_bound\": 1, \"sensor_noise_bound\": 1,"
    "              \"initial_error_bound\": 1},"
    " \"sensors\": [{\"id\": 1, \"name\": \"é\", \"C\": [1]}, {\"id\": 2, \"C\": [1]},"
    "               {\"id\": 3, \"name\": \"b\", \"C\": [[1], [1]]}],"
    " \"edges\": [[1, 2], [2, 3]],"
    " \"filter\": {\"beta\": 1, \"rounds\": 1, \"max_attacked\": 0, \"initial_estimate\": [0]}}";

static struct scenario scenario;

/* Writes the steps as a run does. False if the file is refused or has none. */
static bool rewrite(const char *path, struct buffer *out)
{
    struct error error;
    uint64_t steps = 0, counted;
    if (!recording_check(path, &scenario, &counted, &error)) {
        assert(strstr(error.text, path));
        return false;
    }
    struct recording *recording = recording_open(path, &scenario, &error);
    assert(recording);
    double readings[NODES];
    char label[LIMIT_LABEL + 1];
    buffer_printf(out, "step,é,2,b.1,b.2\n");
    for (; recording_next(recording, readings, label, &error) == RECORDING_ROW; steps++) {
        assert(*label && utf8_is_valid(label));
        buffer_add_cell(out, label);
        for (int node = 0; node < NODES; node++) {
            assert(!isinf(readings[node]));
            buffer_add(out, ",", 1);
            buffer_add_number(out, readings[node]);
        }
        buffer_add(out, "\n", 1);
    }
    assert(steps == counted);
    recording_close(recording);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    if (!scenario.document &&
        !scenario_load(&scenario, fuzz_file(scenario_text, strlen(scenario_text)), NULL, &error))
        abort();
    struct buffer first = {0}, second = {0};
    if (rewrite(fuzz_file(data, size), &first)) {
        bool replayed = rewrite(fuzz_file(first.text, first.length), &second);
        assert(replayed && !strcmp(first.text, second.text));
    }
    buffer_free(&first);
    buffer_free(&second);
    return 0;
}
