#include "common/record/summary.h"

#include <stdio.h>
#include <string.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/base/terminal.h"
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

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

/* A recording's labels are anybody's text, and this goes to a terminal. */
static void print_plain(const char *text)
{
    char *copy = memory_format("%s", text);
    terminal_clean(copy);
    fputs(copy, stdout);
    free(copy);
}

static void print_episode(const json_t *episode)
{
    long long from = json_count(episode, "from"), to = json_count(episode, "to");
    if (json_count(episode, "steps") <= to - from)
        printf("%lld of ", json_count(episode, "steps"));
    printf(from == to ? "step %lld" : "steps %lld–%lld", from, to);
    const char *label = json_string_value(json_object_get(episode, "from_label"));
    if (!label || (strtoll(label, NULL, 10) == from && !label[strspn(label, "0123456789")]))
        return;
    printf(" (");
    print_plain(label);
    if (from != to) {
        printf(" to ");
        print_plain(text_at(episode, "to_label"));
    }
    printf(")");
}

static void print_track(const json_t *track)
{
    const json_t *longest = json_array_get(json_object_get(track, "longest"), 0);
    const json_t *open = json_object_get(track, "open");
    if (json_count(open, "steps") > json_count(longest, "steps"))
        longest = open;
    if (json_count(track, "episodes") > 1)
        printf("%lld steps in %lld episodes, the longest ", json_count(track, "steps"),
               json_count(track, "episodes"));
    print_episode(longest);
    putchar('\n');
}

static int most_steps_first(const void *left, const void *right)
{
    const json_t *a = *(const json_t *const *)left, *b = *(const json_t *const *)right;
    long long order = json_count(b, "steps") - json_count(a, "steps");
    order = order ? order : json_count(a, "sensor") - json_count(b, "sensor");
    return (order > 0) - (order < 0);
}

static void print_sensors(const char *heading, const char *lead, const json_t *tracks)
{
    size_t count = json_array_size(tracks);
    const json_t **sorted = memory_new(count, sizeof(const json_t *));
    for (size_t i = 0; i < count; i++)
        sorted[i] = json_array_get(tracks, i);
    qsort(sorted, count, sizeof(const json_t *), most_steps_first);
    for (size_t i = 0; i < count && i < MOST_SENSORS_SHOWN; i++) {
        const char *name = json_string_value(json_object_get(sorted[i], "name"));
        printf("%-11ssensor %lld", i ? "" : heading, json_count(sorted[i], "sensor"));
        if (name) {
            printf(" (");
            print_plain(name);
            printf(")");
        }
        printf(": %s", lead);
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
    const json_t *fused = json_object_get(summary, "mean_fused_error");
    if (json_is_number(fused))
        printf("           fused estimate %.3g on average\n", json_number_value(fused));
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
    print_sensors("Flagged:", "", flagged);
    if (is_true(summary, "threshold_diverges"))
        printf(
            "           The threshold diverges, so the detector is blind after the first steps.\n");
    print_sensors("Convicted:", "", json_object_get(episodes, "convicted"));
    print_sensors("Frozen:", "", json_object_get(episodes, "frozen"));
    print_sensors("Silent:", "no readings in ", json_object_get(episodes, "silent"));
}

/* Either end of a link may be the rogue, so it says on whose word a sensor is named. */
static void print_forgers(const json_t *summary)
{
    json_t *accusers = json_object(), *ids;
    const json_t *item;
    const char *forger;
    size_t i, shown = 0;
    json_array_foreach (json_object_get(summary, "bad_signatures"), i, item) {
        char key[24];
        snprintf(key, sizeof key, "%lld", json_count(item, "from"));
        if (!json_object_get(accusers, key))
            json_object_set_new(accusers, key, json_array());
        json_array_append(json_object_get(accusers, key), json_object_get(item, "to"));
    }
    json_object_foreach (accusers, forger, ids) {
        size_t count = json_array_size(ids);
        bool proven = (long long)count > json_count(summary, "max_attacked");
        printf("%-11ssensor %s %s bad signatures, by the word of sensor%s",
               shown++ ? "" : "Forged:", forger, proven ? "passed on" : "may have passed on",
               count > 1 ? "s" : "");
        json_array_foreach (ids, i, item)
            printf("%s %lld", i ? "," : "", json_integer_value(item));
        putchar('\n');
    }
    json_decref(accusers);
}

/* Prints the conditions of the whole cluster that have had episodes: a kind, and words for it. */
static void print_conditions(const char *heading, const json_t *episodes,
                             const char *const (*conditions)[2])
{
    for (; (*conditions)[0]; conditions++) {
        const json_t *track = json_object_get(episodes, (*conditions)[0]);
        if (json_count(track, "steps")) {
            printf("%-11s%s", heading, (*conditions)[1]);
            print_track(track);
        }
    }
}

static void print_verdict(const json_t *episodes)
{
    static const char *const verdicts[][2] = {
        {"refuted", "the data prove the assumptions false (too many sensors lie, or the noise\n"
                    "           exceeds its bounds), so it cannot tell who is right: "},
        {"cannot_tell", "cannot tell who is right: "},
        {"too_few_reports", "too few sensors reported to outvote filter.max_attacked: "},
        {0},
    };
    print_conditions("Verdict:", episodes, verdicts);
}

/* Where liars are convicted, daemons may lie too, so only the fused figures are to be trusted. */
static void print_fused_guarantee(const json_t *summary)
{
    const json_t *bound = json_object_get(summary, "final_fused_bound");
    const json_t *risk = json_object_get(summary, "fused_risk");
    printf("the fused estimate has a bound in %lld of %lld steps",
           json_count(summary, "fused_bounded_steps"), json_count(summary, "steps"));
    if (json_is_number(bound))
        printf(", %.3g at the end", json_number_value(bound));
    if (json_is_number(risk))
        printf(";\n           each holds with a risk of at most %.2g, as the noise is Gaussian",
               json_number_value(risk));
    else if (!json_count(summary, "scored_steps"))
        printf(",\n           if the readings keep to the scenario's bounds");
    putchar('\n');
}

static void print_guarantee(const json_t *summary)
{
    const struct filter_entry *filter = filter_in(summary);
    printf("Guarantee: ");
    const json_t *bound = json_object_get(summary, "final_bound");
    const json_t *refuted = json_object_get(json_object_get(summary, "episodes"), "refuted");
    if (json_count(summary, "most_detected") > json_count(summary, "max_attacked_outputs"))
        printf("none: more sensors were detected than filter.max_attacked allows\n");
    else if (filter && filter->unproven)
        printf("none: there is no proof for %s\n", filter->unproven);
    else if (json_count(refuted, "steps"))
        printf("none: the assumptions were proven false at step %lld\n",
               json_count(refuted, "first"));
    else if (!is_true(summary, "certified") && !json_count(summary, "fused_bounded_steps"))
        printf("none: this scenario is not certified; sensorctl check says why\n");
    else if (json_count(summary, "assumptions_broken_at"))
        printf("none from step %lld, where the experiment exceeds what the filter assumes\n",
               json_count(summary, "assumptions_broken_at"));
    else if (filter && filter->convicts)
        print_fused_guarantee(summary);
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
    print_sensors("Lost:", "", json_object_get(episodes, "absent"));
    static const char *const gaps[][2] = {
        {"plant_silent", "plantd was silent: "}, {"unrecorded", "coordd was away: "}, {0}};
    print_conditions("Lost:", episodes, gaps);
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
        print_forgers(summary);
        print_verdict(episodes);
        print_guarantee(summary);
        print_faults(summary, episodes);
        printf("Files:     %s\n", folder);
    }
    json_decref(summary);
    return algorithm;
}
