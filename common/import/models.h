/*
 * Reads a user's plant. Each reader gives the parts of a scenario that the plant settles, as a JSON
 * object to lay over a draft, or NULL on failure. They log what they had to choose.
 */
#pragma once

#include "common/base/cli.h"
#include "common/import/roster.h"

struct state_space_request {
    struct cli_list sources; /* Each as variables_read() takes it. */
    double dt;               /* NaN to take the files' word. */
    bool continuous;
    /* The user overrides these bounds afterwards, so their placeholders need no warning. */
    bool sets_process_noise, sets_sensor_noise;
};

/* A, B, C, Q, R and dt. `sensors` becomes a list with the keys of each sensor that C makes. */
json_t *state_space_read(const struct state_space_request *request, json_t **sensors,
                         struct error *error);
/* DC state estimation for a MATPOWER case. Fills the empty roster with meters and their links. */
json_t *matpower_read(struct roster *roster, const char *path, struct error *error);
