#include "common/record/summary.h"

#include <stdio.h>
#include <string.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/filter/table.h"
#include "common/record/folder.h"

enum { MOST_SENSORS_SHOWN = 12 };

static bool is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

/* A released summary only names its filter, so this asks the table. NULL if it is not there. */
static const struct filter_entry *filter_in(const json_t *summary)
{
    uint32_t index = filter_find(json_string_value(json_object_get(summary, "algorithm")));
    return index == FILTER_UNKNOWN ? NULL : filter_table[index];
}

/* A recording's labels are anybody's text, and this goes to a terminal. */
static void print_plain(const char *text)
{
    for (; text && *text; text++)
        putchar((unsigned char)*text < ' ' || *text == 0x7f ? '?' : *text);
}

static void print_episode(const json_t *episode)
{
    long long from = json_count(episode, "from"), to = json_count(episode, "to");
    printf(from == to ? "step %lld" : "steps %lld–%lld", from, to);
    const char *label = json_string_value(json_object_get(episode, "from_label"));
    if (!label || (strtoll(label, NULL, 10) == from && !label[strspn(label, "0123456789")]))
        return;
    printf(" (");
    print_plain(label);
    if (from != to) {
        printf(" to ");
        print_plain(json_string_value(json_object_get(episode, "to_label")));
    }
    printf(")");
}

static void print_track(const json_t *track)
{
    const json_t *longest = json_array_get(json_object_get(track, "longest"), 0);
    if (json_count(track, "episodes") > 1)
        printf("%lld steps in %lld episodes, the longest ", json_count(track, "steps"),
               json_count(track, "episodes"));
    print_episode(longest ? longest : json_object_get(track, "open"));
    putchar('\n');
}

static int most_steps_first(const void *left, const void *right)
{
    const json_t *a = *(const json_t *const *)left, *b = *(const json_t *const *)right;
    long long order = json_count(b, "steps") - json_count(a, "steps");
    order = order ? order : json_count(a, "sensor") - json_count(b, "sensor");
    return (order > 0) - (order < 0);
}

static void print_sensors(const char *heading, const json_t *tracks)
{
    size_t count = json_array_size(tracks);
    const json_t **sorted = memory_new(count, sizeof(const json_t *));
    for (size_t i = 0; i < count; i++)
        sorted[i] = json_array_get(tracks, i);
    qsort(sorted, count, sizeof(const json_t *), most_steps_first);
    for (size_t i = 0; i < count && i < MOST_SENSORS_SHOWN; i++) {
        const char *name = json_string_value(json_object_get(sorted[i], "name"));
        printf("%-11ssensor %lld", i ? "" : heading, json_count(sorted[i], "sensor"));
        if (name)
            printf(" (%s)", name);
        printf(": ");
        print_track(sorted[i]);
    }
    if (count > MOST_SENSORS_SHOWN)
        printf("%-11sand %zu more, in episodes.csv\n", "", count - MOST_SENSORS_SHOWN);
    free(sorted);
}

static void print_error(const json_t *summary)
{
    const json_t *last = json_object_get(summary, "final_max_error"),
                 *mean = json_object_get(summary, "mean_max_error");
    if (!json_count(summary, "scored_steps"))
        printf("Error:     unknown: there is no true state to compare with\n");
    else if (!json_is_number(mean))
        printf("Error:     the estimates diverged\n");
    else if (!json_is_number(last))
        printf("Error:     worst sensor %.3g on average\n", json_number_value(mean));
    else
        printf("Error:     worst sensor %.3g at the end, %.3g on average\n",
               json_number_value(last), json_number_value(mean));
}

static void print_attacked(const json_t *tracks)
{
    size_t count = json_array_size(tracks);
    for (size_t i = 0; i < count && i < MOST_SENSORS_SHOWN; i++)
        printf("%s%lld",
               i           ? ", "
               : count > 1 ? "Attacked:  sensors "
                           : "Attacked:  sensor ",
               json_count(json_array_get(tracks, i), "sensor"));
    if (count)
        printf(count > MOST_SENSORS_SHOWN ? " and %zu more\n" : "\n", count - MOST_SENSORS_SHOWN);
}

static void print_flags(const json_t *summary, const json_t *episodes)
{
    const json_t *flagged = json_object_get(episodes, "flagged");
    const struct filter_entry *filter = filter_in(summary);
    if (!json_array_size(flagged))
        printf("Flagged:   nobody%s\n",
               filter && !filter->flags ? " (this filter does not flag)" : "");
    print_sensors("Flagged:", flagged);
    if (is_true(summary, "threshold_diverges"))
        printf(
            "           The threshold diverges, so the detector is blind after the first steps.\n");
}

static void print_guarantee(const json_t *summary)
{
    const struct filter_entry *filter = filter_in(summary);
    printf("Guarantee: ");
    const json_t *bound = json_object_get(summary, "final_bound");
    if (json_count(summary, "most_detected") > json_count(summary, "max_attacked_outputs"))
        printf("none: more sensors were detected than filter.max_attacked allows\n");
    else if (filter && filter->unproven)
        printf("none: there is no proof for %s\n", filter->unproven);
    else if (!is_true(summary, "certified"))
        printf("none: this scenario is not certified; sensorctl check says why\n");
    else if (json_count(summary, "assumptions_broken_at"))
        printf("none from step %lld, where the experiment exceeds what the filter assumes\n",
               json_count(summary, "assumptions_broken_at"));
    else {
        printf("certified; the bound applies in %lld of %lld steps",
               json_count(summary, "bounded_steps"), json_count(summary, "steps"));
        if (json_is_number(bound))
            printf(", and ends at %.3g", json_number_value(bound));
        printf("%s\n", json_count(summary, "scored_steps")
                           ? ""
                           : ", if the readings keep to the scenario's bounds");
    }
}

static void print_faults(const json_t *summary, const json_t *episodes)
{
    if (!json_count(summary, "degraded_steps"))
        return;
    size_t links;
    const json_t *link;
    long long frames = 0;
    json_array_foreach (json_object_get(summary, "link_losses"), links, link)
        frames += json_count(link, "lost");
    printf("Faults:    %lld degraded steps; %lld frames lost on %zu one-way links\n",
           json_count(summary, "degraded_steps"), frames, links);
    print_sensors("Lost:", json_object_get(episodes, "absent"));
    static const char *const gaps[][2] = {{"plant_silent", "plantd was silent"},
                                          {"unrecorded", "coordd was away"}};
    for (size_t i = 0; i < COUNT_OF(gaps); i++) {
        const json_t *track = json_object_get(episodes, gaps[i][0]);
        if (json_count(track, "steps")) {
            printf("Lost:      %s: ", gaps[i][1]);
            print_track(track);
        }
    }
}

bool summary_print(const char *folder)
{
    json_t *summary = folder_read_json(folder, "summary.json");
    const char *algorithm = json_string_value(json_object_get(summary, "algorithm"));
    if (algorithm && json_count(summary, "steps")) {
        const json_t *episodes = json_object_get(summary, "episodes");
        printf("Run:       %lld steps%s, %lld sensors, %s filter, %.0f steps/s\n",
               json_count(summary, "steps"), is_true(summary, "complete") ? "" : " (stopped early)",
               json_count(summary, "sensors"), algorithm,
               json_number_value(json_object_get(summary, "steps_per_second")));
        print_error(summary);
        print_attacked(json_object_get(episodes, "attacked"));
        print_flags(summary, episodes);
        print_guarantee(summary);
        print_faults(summary, episodes);
        printf("Files:     %s\n", folder);
    }
    json_decref(summary);
    return algorithm;
}
