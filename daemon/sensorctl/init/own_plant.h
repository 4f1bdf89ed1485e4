/* Fits a user's own plant, as common/import reads it, into a new scenario. */
#pragma once

#include "common/import/roster.h"
#include "common/scenario/scenario.h"

/* Takes the columns u1, u2, … of the plant's inputs out of a roster of a recording's headings. */
void own_plant_drop_inputs(struct roster *roster, const json_t *parts);
/*
 * Gives the roster's sensors the rows of C, in order. If `may_repeat`, more sensors than rows take
 * them in turn. The error names no file.
 */
bool own_plant_deal_rows(struct roster *roster, json_t *rows, bool may_repeat, struct error *error);
/* Puts the plant's parts in place of the example's. A null "plant" removes that section. */
void own_plant_lay_over(json_t *document, json_t *parts);
/* Chooses beta, and max_attacked unless the plant's parts give it, in the scenario's document. */
void own_plant_choose_settings(const struct scenario *scenario, const json_t *parts);
