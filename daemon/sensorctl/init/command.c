/* sensorctl init: from a model, a topology or a recording to a scenario that runs. */
#include <math.h>
#include <string.h>
#include <sys/stat.h>

#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/base/nearest.h"
#include "common/import/models.h"
#include "common/import/shapes.h"
#include "common/import/sources.h"
#include "common/plant/assumptions.h"
#include "common/plant/source.h"
#include "daemon/sensorctl/commands.h"
#include "daemon/sensorctl/init/draft.h"
#include "daemon/sensorctl/init/own_plant.h"
#include "daemon/sensorctl/init/own_recording.h"

struct request {
    const char *topology, *size, *edges, *adjacency, *positions, *graphml, *recording, *out;
    const char *matpower;
    struct state_space_request model;
    bool force, largest_component;
    struct survey_options reading;
    struct overrides overrides;
    struct shape_request shape;
    uint32_t count; /* From --size; 0 without it. */
};

/* What the files give. Without a model or a grid, `plant` and `rows` are NULL. */
struct findings {
    struct roster roster;
    json_t *plant, *rows;
    struct survey survey; /* Of the recording, if there is one. */
};

static enum shape_kind parse_kind(const struct cli *cli, const char *word)
{
    static const struct {
        const char *name;
        enum shape_kind kind;
    } kinds[] = {
        {"ring", SHAPE_RING},           {"grid", SHAPE_GRID},
        {"regular", SHAPE_REGULAR},     {"random-regular", SHAPE_REGULAR},
        {"geometric", SHAPE_GEOMETRIC}, {"complete", SHAPE_COMPLETE},
    };
    struct nearest nearest = {.word = word};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (!strcasecmp(word, kinds[i].name))
            return kinds[i].kind;
        nearest_offer(&nearest, kinds[i].name);
    }
    cli_fail(cli, "--topology: unknown kind '%s'; the nearest is '%s'", word, nearest.best);
}

static void parse_size(const struct cli *cli, struct request *request)
{
    char *end;
    double rows = strtod(request->size, &end), columns = 1;
    bool grid = (*end == 'x' || *end == 'X') && request->shape.kind == SHAPE_GRID;
    if (grid)
        columns = strtod(end + 1, &end);
    if (*end || !(rows >= 1 && columns >= 1) || rows != floor(rows) || columns != floor(columns) ||
        !strncasecmp(request->size, "0x", 2))
        cli_fail(cli, "--size: '%s' is not a number of sensors or, for a grid, ROWSxCOLUMNS",
                 request->size);
    if (rows * columns > LIMIT_NODES)
        cli_fail(cli, "--size: %s is more than the limit of %d sensors", request->size,
                 LIMIT_NODES);
    request->count = (uint32_t)(rows * columns);
    request->shape.columns = grid ? (uint32_t)columns : 0;
}

/* Whether some --set begins with this KEY=. */
static bool is_set(const struct request *request, const char *key)
{
    const struct cli_list *sets = &request->overrides.sets;
    for (size_t i = 0; i < sets->count; i++)
        if (strncmp(sets->items[i], key, strlen(key)) == 0)
            return true;
    return false;
}

static void check_request(const struct cli *cli, struct request *request)
{
    int files = !!request->edges + !!request->adjacency + !!request->positions + !!request->graphml;
    struct shape_request *shape = &request->shape;
    if (files + !!request->topology > 1)
        cli_fail(cli,
                 "give only one of --topology, --edges, --adjacency, --positions and --graphml");
    bool model = request->model.sources.count;
    if (request->matpower && (files || request->topology || model || request->recording))
        cli_fail(cli, "--matpower gives the plant, the sensors and the links, so it goes alone");
    if (!files && !request->topology && !request->recording && !model && !request->matpower)
        cli_fail(cli, "give --recording, --model or --matpower, or one of --topology, --edges, "
                      "--adjacency, --positions and --graphml");
    if (!model && (request->model.continuous || !isnan(request->model.dt)))
        cli_fail(cli, "--continuous and --dt go with --model");
    if (request->model.dt <= 0)
        cli_fail(cli, "--dt: must be more than 0");
    if (request->largest_component && !files && !request->matpower && isnan(shape->range))
        cli_fail(cli, "--largest-component goes with a file of links, --range or --matpower");
    shape->kind = request->topology ? parse_kind(cli, request->topology) : SHAPE_REGULAR;
    shape->seed = request->overrides.seed == CLI_UNSET ? 1 : (uint64_t)request->overrides.seed;
    if (request->size && !request->topology)
        cli_fail(cli, "--size goes with --topology");
    if (request->size)
        parse_size(cli, request);
    else if (request->topology && !request->recording && !model)
        cli_fail(cli,
                 "--topology needs --size, or a --recording or --model to count the sensors in");
    if (shape->degree != CLI_UNSET && (files || shape->kind != SHAPE_REGULAR))
        cli_fail(cli, "--degree goes with --topology regular");
    if (!isnan(shape->range) && !request->positions && shape->kind != SHAPE_GEOMETRIC)
        cli_fail(cli, "--range goes with --positions or --topology geometric");
    if (!request->recording && own_recording_has_options(&request->reading))
        cli_fail(cli,
                 "--columns, --step and the other options for a recording go with --recording");
    request->model.sets_process_noise = is_set(request, "system.process_noise_bound=");
    request->model.sets_sensor_noise = is_set(request, "system.sensor_noise_bound=");
    request->reading.own_plant = request->model.sources.count > 0;
    if (request->reading.own_plant &&
        (request->reading.quantities.count || request->reading.angles || request->reading.healthy))
        cli_fail(cli, "--quantity, --angles and --healthy do not go with --model, which has its "
                      "own states and noise");
    if (shape->range <= 0)
        cli_fail(cli, "--range: must be more than 0");
}

/* Fills an empty roster with the recording's sensors. */
static bool find_sensors(struct roster *roster, struct findings *found,
                         const struct request *request, struct error *error)
{
    if (!survey_recording(&found->survey, request->recording, &request->reading, NULL, error) ||
        !survey_roster(&found->survey, roster, error))
        return false;
    roster_warn_of_twins(roster, request->recording);
    if (found->plant)
        own_plant_drop_inputs(roster, found->plant);
    return true;
}

static bool make_up_roster(struct findings *found, const struct request *request,
                           struct error *error)
{
    struct roster *roster = &found->roster;
    if (!request->recording)
        roster_number(roster,
                      request->count ? request->count : (uint32_t)json_array_size(found->rows));
    else if (!find_sensors(roster, found, request, error))
        return false;
    if (request->count && request->count != roster->count)
        return error_set(error, "%s: has %u sensors, but --size is %s; leave --size out",
                         request->recording, roster->count, request->size);
    if (found->rows && !own_plant_deal_rows(roster, found->rows, !request->recording, error))
        return error_wrap(error, "%s", request->recording ? request->recording : "--size");
    if (!request->topology)
        log_note("a %s does not tell who can talk to whom, so the links are made up; give the real "
                 "ones with --edges, --adjacency, --positions or --graphml",
                 request->recording ? "recording" : "model");
    return shapes_link(roster, &request->shape, error);
}

/* A matrix or a list of points without names can only be matched to a recording by order. */
static bool adopt_names(struct findings *found, const char *path, const struct request *request,
                        struct error *error)
{
    const char *recording = request->recording;
    struct roster named = {0}, *roster = &found->roster;
    bool good = find_sensors(&named, found, request, error);
    if (good && named.count != roster->count)
        good = error_set(error, "%s: has %u sensors without names, but %s has %u; add their names",
                         path, roster->count, recording, named.count);
    if (good) {
        log_note("%s has no names, so its rows are the columns of %s, in order", path, recording);
        roster_rename(roster, &named);
    }
    roster_free(&named);
    return good;
}

/* Gives the file's path, which is NULL if there is none. */
static bool read_topology(struct roster *roster, const struct request *request, const char **path,
                          bool *labelled, struct error *error)
{
    *labelled = true;
    if ((*path = request->edges))
        return edge_list_read(roster, *path, error);
    if ((*path = request->graphml))
        return graphml_read(roster, *path, error);
    if ((*path = request->adjacency))
        return adjacency_read(roster, *path, labelled, error);
    *path = request->positions;
    return !*path || positions_read(roster, *path, labelled, error);
}

static bool gather(struct findings *found, const struct request *request, struct error *error)
{
    struct roster *roster = &found->roster;
    if (request->matpower) {
        found->plant = matpower_read(roster, request->matpower, error);
        return found->plant;
    }
    if (request->model.sources.count &&
        !(found->plant = state_space_read(&request->model, &found->rows, error)))
        return false;
    if (found->plant && request->recording) /* The recording says how many steps there are. */
        json_object_set_new(found->plant, "plant", json_null());
    const char *path;
    bool labelled;
    if (!read_topology(roster, request, &path, &labelled, error))
        return false;
    if (!path)
        return make_up_roster(found, request, error);
    if (request->recording && !labelled && !adopt_names(found, path, request, error))
        return false;
    if (labelled)
        roster_warn_of_twins(roster, path);
    if (found->rows && !own_plant_deal_rows(roster, found->rows, false, error))
        return error_wrap(error, "%s", path);
    bool connected = request->positions ? shapes_link_in_range(roster, request->shape.range, error)
                                        : roster_connect(roster, error);
    if (!connected)
        return error_wrap(error, "%s", path);
    return !request->recording || !labelled ||
           survey_recording(&found->survey, request->recording, &request->reading, roster, error);
}

/* A user's own plant may not fit the recording, or what the filter is told. */
static bool check_own_plant(const struct scenario *scenario, const char *recording,
                            struct error *error)
{
    uint64_t steps;
    if (recording)
        return source_check(scenario, recording, &steps, error);
    assumptions_warn(scenario, true);
    return true;
}

/* So that the suggested command can be pasted into a shell, whatever a file is called. */
static void add_path(struct buffer *command, const char *path)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./";
    bool quoted = path[strspn(path, plain)];
    buffer_printf(command, " %s%s", *path == '-' ? "./" : "", quoted ? "'" : "");
    for (; *path; path++)
        buffer_add(command, *path == '\'' ? "'\\''" : path, *path == '\'' ? 4 : 1);
    buffer_add(command, "'", quoted);
}

static void suggest_next(const struct request *request)
{
    struct buffer command = {0};
    add_path(&command, request->out ? request->out : "scenario.json");
    if (request->recording) {
        buffer_printf(&command, " --replay");
        add_path(&command, request->recording);
    }
    log_note("next%s: sensorctl simulate%s --out results",
             request->out ? "" : ", with the output saved as scenario.json", command.text);
    buffer_free(&command);
}

static bool write_scenario(const struct scenario *scenario, const struct request *request,
                           struct error *error)
{
    bool good = json_save(scenario->document, request->out, request->force, error);
    if (good)
        log_note("wrote %s: %u sensors, %u links", request->out ? request->out : "the scenario",
                 scenario->model.sensor_count,
                 scenario->model.links.start[scenario->model.sensor_count] / 2);
    return good;
}

static bool check_destination(const struct request *request, struct error *error)
{
    struct stat status;
    if (!request->out || stat(request->out, &status) != 0)
        return true;
    if (!S_ISREG(status.st_mode))
        return error_set(error, "%s: is not a file; --out names the scenario file to write",
                         request->out);
    return request->force ||
           error_set(error, "%s: exists; choose another name, or add --force to replace it",
                     request->out);
}

int command_init(int argc, char **argv)
{
    struct request request = {.overrides = SCENARIO_NO_OVERRIDES,
                              .model.dt = NAN,
                              .shape = {.degree = CLI_UNSET, .range = NAN}};
    const struct cli_option options[] = {
        {"recording", "FILE", CLI_TEXT, &request.recording,
         "take sensors, noise bounds and settings from a CSV of readings"},
        RECORDING_OPTIONS(request.reading),
        {"model", "FILE", CLI_LIST, &request.model.sources,
         "A, B, C, Q, R and dt: a .mat or .m file, a folder, or A=FILE.csv"},
        {"continuous", NULL, CLI_FLAG, &request.model.continuous, "the model is continuous-time"},
        {"dt", "SECONDS", CLI_NUMBER, &request.model.dt, "the length of the model's step"},
        {"matpower", "FILE", CLI_TEXT, &request.matpower,
         "DC state estimation for a MATPOWER case"},
        {"topology", "KIND", CLI_TEXT, &request.topology,
         "ring, grid, regular (random), geometric or complete"},
        {"size", "N", CLI_TEXT, &request.size, "sensors in the topology; for a grid also RxC"},
        {"degree", "N", CLI_COUNT, &request.shape.degree,
         "links at each sensor of a regular topology (default 6)"},
        {"edges", "FILE", CLI_TEXT, &request.edges, "an edge list, as networkx writes it"},
        {"adjacency", "FILE", CLI_TEXT, &request.adjacency, "an adjacency matrix as CSV"},
        {"positions", "FILE", CLI_TEXT, &request.positions, "a CSV of name,x,y or name,lat,lon"},
        {"graphml", "FILE", CLI_TEXT, &request.graphml, "a graph in GraphML"},
        {"largest-component", NULL, CLI_FLAG, &request.largest_component,
         "keep only the largest connected part"},
        {"range", "R", CLI_NUMBER, &request.shape.range, "link sensors at most this far apart"},
        {"out", "FILE", CLI_TEXT, &request.out, "write here instead of to standard output"},
        {"force", NULL, CLI_FLAG, &request.force, "replace that file if it exists"},
        {"steps", "N", CLI_COUNT, &request.overrides.steps, "steps for the scenario to run"},
        {"seed", "N", CLI_COUNT, &request.overrides.seed, "seed the topology and the plant"},
        SCENARIO_SET_OPTION(request.overrides),
        {0},
    };
    const struct cli cli = {.command = "sensorctl init",
                            .operands = "",
                            .summary = "Write a scenario from a model, a topology or a recording.",
                            .options = options};
    cli_parse(&cli, argc, argv, NULL);
    check_request(&cli, &request);

    struct error error;
    struct findings found = {.roster.keep_largest = request.largest_component};
    struct scenario scenario = {0};
    bool good =
        check_destination(&request, &error) && gather(&found, &request, &error) &&
        draft_scenario(&scenario, &found.roster, found.plant,
                       found.survey.replay ? &found.survey : NULL, &request.overrides, &error) &&
        (!found.plant || check_own_plant(&scenario, request.recording, &error));
    survey_free(&found.survey);
    roster_free(&found.roster);
    json_decref(found.plant);
    json_decref(found.rows);
    if (!good) {
        scenario_free(&scenario);
        return error_exit(&error, EXIT_BAD_INPUT);
    }
    good = write_scenario(&scenario, &request, &error);
    scenario_free(&scenario);
    if (!good)
        return error_exit(&error, EXIT_FAILED);
    suggest_next(&request);
    return EXIT_DONE;
}
