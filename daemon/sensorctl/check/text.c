/* The findings as a report for people. */
#include <string.h>

#include "common/base/json.h"
#include "common/base/memory.h"
#include "daemon/sensorctl/check/findings.h"
#include "daemon/sensorctl/check/names.h"
#include "daemon/sensorctl/check/wording.h"

enum { LINE_WIDTH = 96, LABEL_WIDTH = 30, DETECTED_SHOWN = 10, STATES_SHOWN = 16 };

enum style { PLAIN, SENSORS, DIRECTION, SPARSITY, SETTINGS };

/* A line whose key is absent from the findings is left out. */
static const struct line {
    const char *label; /* A heading, if there is no key. */
    const char *section, *key;
    const char *exact, *unless_exact; /* A flag in the same section, and what to say without it. */
    enum style style;
} lines[] = {
    {.label = "Network"},
    {"sensors", NULL, "sensors", .style = PLAIN},
    {"nodes (outputs) N", NULL, "nodes", .style = PLAIN},
    {"diameter", NULL, "diameter", .style = PLAIN},
    {"λ2", NULL, "lambda2", "spectrum_exact", "proven lower bound", .style = PLAIN},
    {"λmax", NULL, "lambda_max", "spectrum_exact", "proven upper bound", .style = PLAIN},
    {"α", NULL, "alpha", .style = PLAIN},
    {"γ", NULL, "gamma", "spectrum_exact", "proven upper bound", .style = PLAIN},
    {.label = "Filter"},
    {"algorithm", NULL, "algorithm", .style = PLAIN},
    {"consensus", NULL, "consensus", .style = PLAIN},
    {"β", NULL, "beta", .style = PLAIN},
    {"rounds L", NULL, "rounds", .style = PLAIN},
    {"contraction over L rounds", NULL, "contraction", .style = PLAIN},
    {"‖A‖", NULL, "norm_A", .style = PLAIN},
    {"least L for a finite p0", NULL, "least_rounds", .style = PLAIN},
    {"least L that certifies", "certifying", "least_rounds", .style = SETTINGS},
    {"threshold at step 1", "detection", "first_threshold", .style = PLAIN},
    {"threshold at step 100", "detection", "threshold_at_step_100", .style = PLAIN},
    {"threshold diverges", "detection", "threshold_diverges", .style = PLAIN},
    {"steps in an epoch", "adaptive", "epoch_steps", .style = PLAIN},
    {"short of 2f + 1 neighbours", "lfre", "short_of_neighbours", .style = SENSORS},
    {.label = "Observability"},
    {"attacked nodes s", NULL, "attacked_nodes", .style = PLAIN},
    {"λ0", NULL, "lambda0", "lambda0_exact", "proven lower bound", .style = PLAIN},
    {"weakest set", NULL, "weakest_set", "lambda0_exact", "the worst found", SENSORS},
    {"weakest direction", NULL, "weakest_direction", .style = DIRECTION},
    {"sparse observable", NULL, "sparse_observability", .style = SPARSITY},
    {"one-step sparse observable", NULL, "one_step_sparse_observability", .style = SPARSITY},
    {.label = "Theorem 1: bounded error"},
    {"p0", NULL, "p0", .style = PLAIN},
    {"q0", NULL, "q0", .style = PLAIN},
    {"F(η0)", "theorem1", "F", .style = PLAIN},
    {"η0(1 − F(η0))", "theorem1", "pull", .style = PLAIN},
    {"condition: that is ≥ q0", "theorem1", "holds", .style = PLAIN},
    {"bound at every step", "theorem1", "uniform_bound", .style = PLAIN},
    {"bound in the long run", "theorem1", "asymptotic_bound", .style = PLAIN},
    {"steps to within 10% of it", "theorem1", "settling_steps", .style = PLAIN},
    {"f(s)", "theorem1", "f", .style = PLAIN},
    {.label = "Theorem 2: feasibility"},
    {"λ0 > s", "theorem2", "feasible", .style = PLAIN},
    {"largest such max_attacked", "theorem2", "largest_s", "largest_s_exact", "proven; may be more",
     .style = PLAIN},
    {"λ0 needed with this ‖A‖", "theorem2", "lambda0_needed", .style = PLAIN},
    {"largest with this ‖A‖", "theorem2", "largest_s_for_this_A", "largest_s_for_this_A_exact",
     "proven; may be more", .style = PLAIN},
    {.label = "Theorem 3: once honest readings are not saturated"},
    {"ϖ", "theorem3", "varpi", "exact", "proven upper bound", .style = PLAIN},
    {"applies", "theorem3", "holds", .style = PLAIN},
    {"from step", "theorem3", "unsaturated_from", .style = PLAIN},
    {"bound in the long run", "theorem3", "asymptotic_bound", .style = PLAIN},
    {.label = "Theorem 5: Algorithm 2 converges without noise, once all s are detected"},
    {"τ0", "theorem5", "tau0", "exact", "proven upper bound", .style = PLAIN},
    {"spectral radius of G", "theorem5", "spectral_radius", "exact", "proven upper bound",
     .style = PLAIN},
    {"G is Schur stable", "theorem5", "schur_stable", "exact", "judged by that bound",
     .style = PLAIN},
};

/* In characters, not bytes. */
static int width_of(const char *text, size_t length)
{
    int width = 0;
    for (size_t i = 0; i < length; i++)
        width += ((unsigned char)text[i] & 0xc0) != 0x80;
    return width;
}

/* Wraps at spaces, but keeps the options at the end on one line, so that they can be copied. */
static void print_paragraph(struct buffer *out, const char *lead, const char *text)
{
    int indent = width_of(lead, strlen(lead)), column = indent;
    buffer_printf(out, "%s", lead);
    while (*text) {
        size_t length = strncmp(text, "--set", 5) ? strcspn(text, " ") : strlen(text);
        if (column > indent && column + 1 + width_of(text, length) > LINE_WIDTH) {
            buffer_printf(out, "\n%*s", indent, "");
            column = indent;
        } else if (column > indent) {
            buffer_printf(out, " ");
            column++;
        }
        buffer_add(out, text, length);
        column += width_of(text, length);
        text += length + (text[length] == ' ');
    }
    buffer_printf(out, "\n");
}

static void print_paragraphs(struct buffer *out, const char *heading, const json_t *list)
{
    if (json_array_size(list))
        buffer_printf(out, "\n%s\n", heading);
    for (size_t i = 0; i < json_array_size(list); i++)
        print_paragraph(out, "  - ", json_string_value(json_array_get(list, i)));
}

/* Right-aligned in `width` columns. */
static void print_value(struct buffer *out, const json_t *value, int width)
{
    if (json_is_integer(value))
        buffer_printf(out, "%*lld", width, json_integer_value(value));
    else if (json_is_real(value))
        buffer_printf(out, "%*.6g", width, json_real_value(value));
    else if (json_is_boolean(value))
        buffer_printf(out, "%*s", width, json_is_true(value) ? "yes" : "no");
    else
        buffer_printf(out, "%*s", width, json_is_string(value) ? json_string_value(value) : "none");
}

static void print_sparsity(struct buffer *out, const json_t *value)
{
    json_int_t least = json_count(value, "at_least");
    json_int_t most = json_count(value, "at_most");
    if (most < 0)
        buffer_printf(out, "no, not even with every node");
    else if (least < 0)
        buffer_printf(out, "undecided");
    else
        buffer_printf(out, "with any %lld nodes lost", least);
    if (least < most)
        buffer_printf(out, " (the limit may be up to %lld)", most);
}

static void print_line(struct buffer *out, const struct line *line, const json_t *findings)
{
    const json_t *section = line->section ? json_object_get(findings, line->section) : findings;
    const json_t *value = json_object_get(section, line->key);
    if (!value)
        return;
    buffer_printf(out, "  %s%*s", line->label,
                  LABEL_WIDTH - width_of(line->label, strlen(line->label)), "");
    if (line->style == SENSORS)
        names_print(out, value);
    else if (line->style == DIRECTION)
        names_print_direction(out, value, json_object_get(findings, "state_names"));
    else if (line->style == SPARSITY)
        print_sparsity(out, value);
    else if (line->style == SETTINGS && json_is_object(value))
        buffer_printf(out, "%lld, with β = %.15g", json_count(value, "rounds"),
                      json_number_value(json_object_get(value, "beta")));
    else
        print_value(out, value, 0);
    if (line->exact && json_is_false(json_object_get(section, line->exact)))
        buffer_printf(out, " (%s)", line->unless_exact);
    buffer_printf(out, "\n");
}

static void print_theorem4(struct buffer *out, const json_t *rows)
{
    size_t count = json_array_size(rows), stride = (count + DETECTED_SHOWN - 1) / DETECTED_SHOWN;
    buffer_printf(out, "\nTheorem 4: Algorithm 2's bound in the long run\n%s\n",
                  count ? "  detected       bound  paper's W(T)" : "  none without a certificate");
    for (size_t i = 0; i < count; i++) {
        const json_t *row = json_array_get(rows, i);
        if (i % stride && i + 1 < count)
            continue;
        print_value(out, json_object_get(row, "detected"), 10);
        print_value(out, json_object_get(row, "bound"), 12);
        print_value(out, json_object_get(row, "paper_bound"), 14);
        if (json_is_null(json_object_get(row, "bound")))
            buffer_printf(out, "  which does not follow: corrections may exceed β");
        if (json_object_get(row, "not_before_step"))
            buffer_printf(out, "  unless all are detected before step %lld",
                          json_count(row, "not_before_step"));
        buffer_printf(out, "\n");
    }
}

static void print_resilience(struct buffer *out, const json_t *rows)
{
    buffer_printf(out, "\nBy number of attacked sensors\n"
                       "                            with this β and L    least L that certifies\n"
                       "  attacked          λ0       bound        f(s)       plain   Chebyshev\n");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        print_value(out, json_object_get(row, "max_attacked"), 10);
        print_value(out, json_object_get(row, "lambda0"), 12);
        print_value(out, json_object_get(row, "error_bound"), 12);
        print_value(out, json_object_get(row, "f"), 12);
        print_value(out, json_object_get(json_object_get(row, "plain"), "rounds"), 12);
        print_value(out, json_object_get(json_object_get(row, "chebyshev"), "rounds"), 12);
        buffer_printf(
            out, "%s\n",
            json_is_true(json_object_get(row, "lambda0_exact")) ? "" : "  (λ0 is a lower bound)");
    }
}

static void print_bound(struct buffer *out, const json_t *bound, int width)
{
    if (json_is_number(bound))
        buffer_printf(out, "%*.4g", width, wording_upward(json_number_value(bound)));
    else
        buffer_printf(out, "%*s", width, "none");
}

static void print_states(struct buffer *out, const json_t *findings)
{
    const json_t *states = json_object_get(findings, "states");
    const json_t *liars = json_object_get(findings, "liars");
    const json_t *risk = json_object_get(findings, "risk");
    size_t count = json_array_size(states);
    bool attacked = json_count(liars, "assumed") > 0;
    if (!json_is_null(json_object_get(liars, "obstacle")))
        return;
    buffer_printf(out, "\nBounds to expect under the %s filter, in each state's own unit\n",
                  json_string_value(json_object_get(liars, "filter")));
    buffer_printf(out, "  %-*s%12s", LABEL_WIDTH - 12, "state", "nobody lies");
    if (attacked)
        buffer_printf(out, "  %4lld convicted", json_count(liars, "assumed"));
    for (size_t j = 0; j < count && j < STATES_SHOWN; j++) {
        const json_t *state = json_array_get(states, j);
        const char *name = json_string_value(json_object_get(state, "name"));
        buffer_printf(out, "\n  %s%*s", name,
                      MAX_OF(LABEL_WIDTH - 12 - width_of(name, strlen(name)), 1), "");
        print_bound(out, json_object_get(state, "bound"), 12);
        if (attacked)
            print_bound(out, json_object_get(state, "bound_convicted"), 16);
    }
    buffer_printf(out, "\n");
    if (count > STATES_SHOWN)
        buffer_printf(out, "  With --json, states has the other %zu.\n", count - STATES_SHOWN);
    if (json_is_number(risk))
        buffer_printf(out,
                      "  The noise is Gaussian, so in each step a sensor's bounds are wrong with a "
                      "chance of at most %g.\n",
                      json_number_value(risk));
}

static void print_theorems(struct buffer *out, const json_t *findings)
{
    if (json_is_false(json_object_get(findings, "has_proof")))
        buffer_printf(out, "\nThe theorems below do not cover this scenario. They are for "
                           "Algorithms 1 and 2 with its settings,\nunder bounded noise.\n");
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        if (lines[i].key) {
            print_line(out, &lines[i], findings);
            continue;
        }
        /* Theorem 4 is a table, and stands in its place. */
        if (lines[i + 1].section && !strcmp(lines[i + 1].section, "theorem5"))
            print_theorem4(out, json_object_get(findings, "theorem4"));
        buffer_printf(out, "\n%s\n", lines[i].label);
    }
    print_resilience(out, json_object_get(findings, "resilience"));
}

void findings_print(struct buffer *out, const json_t *findings)
{
    bool has_proof = json_is_true(json_object_get(findings, "has_proof"));
    const char *reason = json_string_value(json_object_get(findings, "reason"));
    print_paragraph(out, "", json_string_value(json_object_get(findings, "verdict")));
    print_paragraphs(out, "Liars", json_object_get(json_object_get(findings, "liars"), "notes"));
    if (json_object_get(findings, "states"))
        print_states(out, findings);
    if (reason) {
        buffer_printf(out, "\nWhy %s is not certified\n", has_proof ? "it" : "Algorithm 1");
        print_paragraph(out, "  ", reason);
    }
    print_paragraphs(out, "Remedies", json_object_get(findings, "remedies"));
    print_paragraphs(out, "Caution", json_object_get(findings, "cautions"));
    print_paragraphs(out, "Rogue daemons",
                     json_object_get(json_object_get(findings, "rogues"), "notes"));
    if (json_object_get(findings, "theorem1"))
        print_theorems(out, findings);
}
