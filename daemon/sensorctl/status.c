/* sensorctl status: each sensor's state, step, flags and links, from a running coordd. */
#include <stdio.h>
#include <string.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "common/base/terminal.h"
#include "daemon/sensorctl/commands.h"
#include "daemon/sensorctl/query.h"

enum { WATCH_INTERVAL = 1000000, ENTRIES_SHOWN = 3, AWAITED_SHOWN = 10 };

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static bool is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

static void list_flags(struct buffer *flags, const json_t *sensor)
{
    if (is_true(sensor, "convicted"))
        buffer_printf(flags, ",CONVICTED");
    else if (is_true(sensor, "flagged"))
        buffer_printf(flags, ",FLAGGED");
    static const char *const others[] = {"frozen", "silent", "degraded"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (is_true(sensor, others[i]))
            buffer_printf(flags, ",%s", others[i]);
    const char *standing = text_at(sensor, "standing");
    if (*standing && strcmp(standing, "sound") != 0)
        buffer_printf(flags, ",%s", standing);
}

static void print_pause(const json_t *awaited)
{
    size_t count = json_array_size(awaited);
    printf("Detection and the bound are paused, waiting for");
    for (size_t i = 0; i < count && i < AWAITED_SHOWN; i++) {
        const json_t *sensor = json_array_get(awaited, i);
        printf("%s sensor %lld (", i ? "," : "", json_count(sensor, "id"));
        for (const char *letter = text_at(sensor, "reason"); *letter; letter++)
            putchar(*letter == '_' ? ' ' : *letter);
        putchar(')');
    }
    if (count > AWAITED_SHOWN)
        printf(" and %zu more", count - AWAITED_SHOWN);
    printf("%s.\n", count ? "" : " the estimates to agree with each other and the readings");
}

static void print_notices(const json_t *status)
{
    const char *verdict = text_at(status, "verdict");
    const json_t *risk = json_object_get(status, "risk");
    if (!strcmp(verdict, "refuted"))
        printf("The assumptions are proven FALSE: too many sensors lie, or the noise exceeds its "
               "bounds.\n");
    else if (!strcmp(verdict, "cannot_tell"))
        printf("The cluster CANNOT TELL who is right.\n");
    else if (!strcmp(verdict, "too_few_reports"))
        printf("Too few sensors report to outvote filter.max_attacked.\n");
    if (is_true(status, "paused") && strcmp(verdict, "refuted") != 0)
        print_pause(json_object_get(status, "waiting_for"));
    if (json_is_number(risk))
        printf("The noise is Gaussian, so each bound holds with a risk of %.2g.\n",
               json_number_value(risk));
}

static void print_sensor(const json_t *sensor)
{
    const json_t *down = json_object_get(sensor, "links_down"),
                 *bound = json_object_get(sensor, "bound"), *item;
    struct buffer flags = {0};
    list_flags(&flags, sensor);
    size_t up = json_array_size(json_object_get(sensor, "links_up")), i;
    printf("%6lld  %-8s %9lld  %-16s %2zu/%-2zu %8lld  ", json_count(sensor, "id"),
           text_at(sensor, "state"), json_count(sensor, "step"),
           flags.length ? flags.text + 1 : "-", up, up + json_array_size(down),
           json_count(sensor, "rejected"));
    buffer_free(&flags);
    printf(json_is_number(bound) ? "%8.3g " : "       - ", json_number_value(bound));
    json_array_foreach (json_object_get(sensor, "estimate"), i, item)
        if (i <= ENTRIES_SHOWN)
            printf(i == ENTRIES_SHOWN     ? " ..."
                   : json_is_number(item) ? " %.6g"
                                          : " nan",
                   json_number_value(item));
    if (*text_at(sensor, "name"))
        printf("  (%s)", text_at(sensor, "name"));
    double clock_error = json_number_value(json_object_get(sensor, "clock_error_ms"));
    if (clock_error != 0)
        printf("  clock off by %+.0f ms", clock_error);
    json_array_foreach (json_object_get(sensor, "bad_signatures_to"), i, item)
        printf("%s%lld", i ? ", " : "  BAD SIGNATURES reported by ", json_integer_value(item));
    json_array_foreach (down, i, item)
        if (up)
            printf("%s%lld", i ? ", " : "  cut off from ", json_integer_value(item));
    putchar('\n');
}

static int show_status(const struct query *query, const char *text, size_t length)
{
    json_t *status = json_loadb(text, length, 0, NULL);
    if (!status)
        return EXIT_FAILED;
    if (query->json) {
        printf("%.*s\n", (int)length, text);
    } else {
        if (query->interval)
            terminal_new_page();
        printf("%s, step %lld", text_at(status, "state"), json_count(status, "step"));
        if (json_count(status, "steps"))
            printf(" of %lld", json_count(status, "steps"));
        printf("; %s filter, %s; plant: %s; %lld degraded steps\n", text_at(status, "algorithm"),
               is_true(status, "certified") ? "certified" : "not certified",
               text_at(status, "plant"), json_count(status, "degraded_steps"));
        print_notices(status);
        printf(
            "\nSENSOR  STATE         STEP  FLAGS            LINKS REJECTED     BOUND  ESTIMATE\n");
        size_t i;
        const json_t *sensor;
        json_array_foreach (json_object_get(status, "sensors"), i, sensor)
            print_sensor(sensor);
    }
    json_decref(status);
    return fflush(stdout) == 0 ? EXIT_DONE : EXIT_FAILED;
}

int command_status(int argc, char **argv)
{
    struct cluster_options cluster = {.overrides = SCENARIO_NO_OVERRIDES};
    struct query query = {.request.type = MESSAGE_STATUS, .show = show_status};
    bool watch = false;
    const struct cli_option options[] = {
        {"watch", NULL, CLI_FLAG, &watch, "show it again every second"},
        {"json", NULL, CLI_FLAG, &query.json, "print it as one line of JSON"},
        CLUSTER_OPTIONS(cluster),
        {0},
    };
    const struct cli cli = {
        "sensorctl status",
        "SCENARIO|RUN_DIR",
        1,
        1,
        "Shows each sensor's state, step, flags and links in a running cluster.",
        options};
    cli_parse(&cli, argc, argv, &cluster.operand);
    query.interval = watch ? WATCH_INTERVAL : 0;
    return query_run(&cluster, &query);
}
