/* Any bytes are refused with a message, or give a scenario that can replay them. */
#include <assert.h>

#include "common/import/shapes.h"
#include "common/recording/recording.h"
#include "daemon/sensorctl/init/draft.h"
#include "test/fuzz/fuzz_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *path = fuzz_file(data, size);
    const struct survey_options options = {0};
    const struct overrides overrides = SCENARIO_NO_OVERRIDES;
    struct survey survey = {0};
    struct roster roster = {0};
    struct scenario scenario;
    struct error error = {""};
    if (survey_recording(&survey, path, &options, NULL, &error) &&
        survey_roster(&survey, &roster, &error) &&
        shapes_link(&roster, &(struct shape_request){.kind = SHAPE_RING}, &error) &&
        draft_scenario(&scenario, &roster, NULL, &survey, &overrides, &error)) {
        uint64_t steps;
        bool replays = recording_check(path, &scenario, &steps, &error);
        assert(replays && steps > 0);
        scenario_free(&scenario);
    } else {
        assert(*error.text);
    }
    survey_free(&survey);
    roster_free(&roster);
    return 0;
}
