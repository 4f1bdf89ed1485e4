#include "common/record/concerns.h"

#include "common/base/json.h"
#include "common/base/memory.h"

static bool has_episodes(const json_t *summary, const char *kind)
{
    const json_t *tracks = json_object_get(json_object_get(summary, "episodes"), kind);
    return json_array_size(tracks) || json_count(tracks, "steps");
}

void concerns_add(json_t *summary, const struct model *model)
{
    bool has_bound = json_is_number(json_object_get(summary, "final_fused_bound"));
    double error = json_number_value(json_object_get(summary, "final_fused_error"));
    const struct {
        const char *word;
        bool holds; /* Besides, a word that is a kind of episode holds if there was one. */
    } concerns[] = {
        {"no_steps", !json_count(summary, "steps")},
        {"refuted", json_count(summary, "most_detected") > model->max_attacked},
        {"cannot_tell", false},
        {"diverged", json_count(summary, "scored_steps") &&
                         json_is_null(json_object_get(summary, "mean_fused_error"))},
        {"bound_exceeded", json_count(summary, "bound_exceeded_steps")},
        {"lost_track", !has_bound && error > model->initial_error_bound},
        {"assumptions_broken", json_count(summary, "assumptions_broken_at")},
        {"too_few_reports", false},
        {"bad_signatures", json_array_size(json_object_get(summary, "bad_signatures"))},
        {"convicted", false},
        {"flagged", false},
        {"frozen", false},
        {"silent", json_array_size(json_object_get(summary, "no_reading_yet"))},
        {"absent", false},
        {"plant_silent", false},
        {"unrecorded", false},
        {"uncounted", json_count(summary, "uncounted_steps")},
        {"degraded", json_count(summary, "degraded_steps")},
        {"bound_lost", !has_bound && json_is_true(json_object_get(summary, "certified"))},
        {"blind", json_is_true(json_object_get(summary, "threshold_diverges"))},
        {"rejected", json_count(summary, "rejected")},
    };
    json_t *words = json_array();
    for (size_t i = 0; i < COUNT_OF(concerns); i++)
        if (concerns[i].holds || has_episodes(summary, concerns[i].word))
            json_array_append_new(words, json_string(concerns[i].word));
    json_object_set_new(summary, "all_well", json_boolean(json_array_size(words) == 0));
    json_object_set_new(summary, "concerns", words);
}
