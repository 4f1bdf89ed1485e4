/* The readers of a scenario's sections, for scenario.c. Each needs those before it. */
#pragma once

#include "common/scenario/fields.h"

bool section_system(struct scenario *scenario, struct error *error);
bool section_sensors(struct scenario *scenario, struct error *error);
bool section_edges(struct scenario *scenario, struct error *error);
bool section_filter(struct scenario *scenario, struct error *error);
bool section_headings(struct scenario *scenario, struct error *error);
bool section_plant(struct scenario *scenario, struct error *error);
bool section_network(struct scenario *scenario, struct error *error);
bool section_attacks(struct scenario *scenario, struct error *error);
bool section_faults(struct scenario *scenario, struct error *error);

/* Parts of section_plant(). */
bool section_signals(struct scenario *scenario, const json_t *list, struct error *error);
void section_plant_free(struct scenario *scenario);

/* Per kind of rule: the keys that it takes besides kind, from and to, and one that it must have. */
struct usage {
    const char *takes, *needs;
};

bool section_check_usage(const json_t *object, const char *place, const struct usage *usage,
                         struct error *error);
/* Moves `from` to the first step if it is 0. */
bool section_check_span(uint64_t *from, uint64_t to, const char *place, struct error *error);

/* Puts the model's refusal, if it is one, into the scenario's terms. */
bool section_accept(const struct scenario *scenario, enum model_status status,
                    const struct model_problem *problem, struct error *error);

/* A sensor's id, and a pair of them, as indices. */
bool section_read_id(const struct scenario *scenario, const json_t *value, uint32_t *sensor,
                     struct error *error);
bool section_read_pair(const struct scenario *scenario, const json_t *value, struct edge *pair,
                       struct error *error);
/* A sensor's id or name, as an index. */
bool section_read_sensor(const struct scenario *scenario, const json_t *value, uint32_t *sensor,
                         struct error *error);

bool overrides_apply(json_t *document, const struct overrides *overrides, struct error *error);
