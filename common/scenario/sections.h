/* The readers of a scenario's sections, for scenario.c. Each needs those before it. */
#pragma once

#include "common/scenario/fields.h"

bool section_system(struct scenario *scenario, struct error *error);
bool section_sensors(struct scenario *scenario, struct error *error);
bool section_edges(struct scenario *scenario, struct error *error);
bool section_filter(struct scenario *scenario, struct error *error);
bool section_plant(struct scenario *scenario, struct error *error);
bool section_network(struct scenario *scenario, struct error *error);
bool section_attacks(struct scenario *scenario, struct error *error);
bool section_faults(struct scenario *scenario, struct error *error);

/* Puts the model's refusal, if it is one, into the scenario's terms. */
bool section_accept(const struct scenario *scenario, enum model_status status,
                    const struct model_problem *problem, struct error *error);

/* A sensor's id, and a pair of them, as indices. */
bool section_read_id(const struct scenario *scenario, const json_t *value, uint32_t *sensor,
                     struct error *error);
bool section_read_pair(const struct scenario *scenario, const json_t *value, struct edge *pair,
                       struct error *error);

bool overrides_apply(json_t *document, const struct overrides *overrides, struct error *error);
