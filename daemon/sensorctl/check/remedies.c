/* What would earn a certificate, as options that can be copied where there are any. */
#include <math.h>

#include "daemon/sensorctl/check/wording.h"

static void suggest_sensors(json_t *list, const struct assessment *assessment)
{
    struct buffer text = {0};
    double n = assessment->model.dimension;
    /* λ0 is at most N/n, however many sensors there are. */
    if (assessment->design.norm_A * (n - 1) >= n) {
        json_array_append_new(
            list, json_sprintf("No number of sensors is enough unless ‖A‖ < %.6g. Use a shorter "
                               "step, or state units in which ‖A‖ is smaller.",
                               n / (n - 1)));
        return;
    }
    if (assessment->undecided)
        buffer_printf(&text, "Add sensors that see ");
    else
        buffer_printf(&text, "Add sensors, at least %u, that see ",
                      assessment_missing_nodes(assessment));
    wording_add_direction(&text, assessment);
    buffer_printf(&text, ", then run sensorctl tune.");
    json_array_append_new(list, wording_take(&text));
    if (assessment->reachable.sensors >= 0)
        json_array_append_new(list, json_sprintf("Assume fewer attacked sensors: --set "
                                                 "filter.max_attacked=%d, then run sensorctl tune.",
                                                 assessment->reachable.sensors));
}

static void suggest(json_t *list, const char *lead, const struct assessment *assessment,
                    const struct tuning *tuning, bool chebyshev)
{
    struct buffer text = {0};
    if (!tuning->found)
        return;
    buffer_printf(&text, "%s, for a bound of %.4g:%s", lead, wording_upward(tuning->bound),
                  chebyshev ? " --set filter.consensus=chebyshev" : "");
    if (tuning->rounds != assessment->model.rounds)
        buffer_printf(&text, " --set filter.rounds=%u", tuning->rounds);
    if (tuning->beta != assessment->model.beta) {
        buffer_printf(&text, " --set filter.beta=");
        buffer_add_number(&text, tuning->beta);
    }
    json_array_append_new(list, wording_take(&text));
}

static void suggest_settings(json_t *list, const struct assessment *assessment,
                             const struct remedies *remedies)
{
    suggest(list, "Change β", assessment, &remedies->beta, false);
    suggest(list, "Keep β and use more rounds", assessment, &remedies->rounds, false);
    if (!remedies->beta.found) {
        suggest(list, "Use the fewest rounds that any β allows", assessment, &remedies->both,
                false);
        suggest(list, "Use Chebyshev consensus", assessment, &remedies->chebyshev, true);
    }
    if (!isnan(remedies->initial_error_bound))
        json_array_append_new(list, json_sprintf("Claim less, since a larger η0 is still true: "
                                                 "--set system.initial_error_bound=%g",
                                                 remedies->initial_error_bound));
    if (json_array_size(list) == 0)
        json_array_append_new(
            list, json_sprintf("No β certifies within %d rounds. Add links, raise "
                               "system.initial_error_bound well above the noise, or lower "
                               "filter.max_attacked.",
                               LIMIT_ROUNDS));
}

json_t *wording_remedies(const struct assessment *assessment, const struct remedies *remedies)
{
    json_t *list = json_array();
    if (assessment->obstacle == OBSTACLE_COVERAGE || assessment->obstacle == OBSTACLE_GROWTH)
        suggest_sensors(list, assessment);
    else if (assessment->obstacle != OBSTACLE_NONE)
        suggest_settings(list, assessment, remedies);
    if (!proof_applies(&assessment->scenario->model))
        json_array_insert_new(list, 0,
                              json_sprintf("For a proof, use Algorithm 1: --set "
                                           "filter.algorithm=saturation%s",
                                           assessment->design.certified
                                               ? ""
                                               : ", together with one of the following."));
    return list;
}
