/*
 * Names come first and readings second, because a broken sensor reads unlike its kind, and must be
 * flagged rather than taken for another quantity. Series with like names form a family. A family is
 * split only where several of its members agree on something else, and families are joined where
 * their readings agree and neither names nor units speak against it.
 */
#include "common/import/quantities.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/text/utf8.h"

enum { LEVELS = 3 };
static const double level_shares[LEVELS] = {0.1, 0.5, 0.9};

/* Where readings lie: at each of level_shares. NaN if there are none. */
struct levels {
    double at[LEVELS];
};

struct group {
    uint32_t size;
    const struct series *first;
    const char *name; /* If the user or the file gave one. Such a group stays as it is. */
    bool alike;       /* Its members' names have one stem. */
    uint32_t numbers; /* The sum of what tells their names apart. */
    struct levels levels;
};

struct grouping {
    struct series_set *set;
    struct levels *levels; /* Per series. */
    struct group *groups;  /* A series' `quantity` is an index into these until the end. */
    uint32_t count;
    json_t *group_of_key;
};

static const char *unit_of(const struct series *series)
{
    if (!*series->unit)
        return series->meaning.unit;
    const char *known = vocabulary_unit(series->unit);
    return *known ? known : series->unit;
}

static double spread(const struct levels *levels)
{
    return levels->at[LEVELS - 1] - levels->at[0];
}

/* One level is enough, as a sensor may be broken for most of the time. */
static bool agree(const struct levels *a, const struct levels *b)
{
    for (int i = 0; i < LEVELS; i++) {
        double size = fmax(fabs(a->at[i]), fabs(b->at[i]));
        if (fabs(a->at[i] - b->at[i]) <= 0.5 * fmin(spread(a), spread(b)) + 0.15 * size)
            return true;
    }
    return false;
}

static void move_to(struct grouping *grouping, struct series *series, uint32_t index)
{
    if (series->quantity != QUANTITY_NONE)
        grouping->groups[series->quantity].size--;
    struct group *group = &grouping->groups[index];
    if (group->size++ == 0)
        group->first = series;
    group->numbers += series->meaning.number;
    series->quantity = index;
}

static uint32_t new_group(struct grouping *grouping, struct group group)
{
    grouping->groups = memory_resize(grouping->groups, grouping->count + 1, sizeof group);
    grouping->groups[grouping->count] = group;
    return grouping->count++;
}

/* Moves the series to the group with this key, which is made like `model` if it is new. */
static void join(struct grouping *grouping, struct series *series, char *key, struct group model)
{
    const json_t *known = json_object_get(grouping->group_of_key, key);
    uint32_t index = known ? (uint32_t)json_integer_value(known) : new_group(grouping, model);
    json_object_set_new_nocheck(grouping->group_of_key, key, json_integer(index));
    move_to(grouping, series, index);
    free(key);
}

static bool group_as_given(struct grouping *grouping, const char *option, struct error *error)
{
    const char *equals = strchr(option, '=');
    if (!equals || equals == option || !utf8_is_valid(option))
        return error_set(error, "--quantity: '%s' is not NAME=COLUMNS, such as 'level=a,b,c'",
                         option);
    struct patterns patterns = {"--quantity", equals + 1, NULL};
    uint32_t index = new_group(grouping, (struct group){.name = option});
    for (size_t i = 0; i < grouping->set->count; i++) {
        struct series *series = &grouping->set->list[i];
        if (!series->left_out && patterns_match(&patterns, series->sensor))
            move_to(grouping, series, index);
    }
    bool good = patterns_check(&patterns, error);
    patterns_free(&patterns);
    return good;
}

static void group_by_name(struct grouping *grouping, bool by_field)
{
    struct series *list = grouping->set->list, *end = list + grouping->set->count;
    for (struct series *series = list; series < end; series++) {
        if (series->left_out || series->quantity != QUANTITY_NONE)
            continue;
        if (by_field)
            join(grouping, series, memory_format("%s", series->field),
                 (struct group){.name = series->field});
        else
            join(grouping, series,
                 memory_format("%s\n%s\n%s", series->meaning.kind, unit_of(series),
                               series->meaning.stem),
                 (struct group){.alike = true});
    }
    /* Names such as "north" and "roof" have no stem in common, but belong together all the same. */
    for (struct series *series = list; series < end; series++)
        if (!series->left_out && grouping->groups[series->quantity].alike &&
            grouping->groups[series->quantity].size == 1)
            join(grouping, series, memory_format("%s\n%s", series->meaning.kind, unit_of(series)),
                 (struct group){0});
}

/* The median of the levels of the members. */
static void measure_group(struct grouping *grouping, uint32_t index)
{
    struct group *group = &grouping->groups[index];
    struct sample sample = {.capacity = MAX_OF(group->size, 1)};
    for (int level = 0; level < LEVELS; level++) {
        for (size_t i = grouping->set->count; i-- > 0;) {
            if (grouping->set->list[i].quantity != index)
                continue;
            group->first = &grouping->set->list[i];
            if (!isnan(grouping->levels[i].at[level]))
                sample_add(&sample, grouping->levels[i].at[level]);
        }
        group->levels.at[level] = sample_median(&sample);
        sample_clear(&sample);
    }
    sample_free(&sample);
}

static void merge(struct grouping *grouping, uint32_t from, uint32_t into)
{
    for (size_t i = 0; i < grouping->set->count; i++)
        if (grouping->set->list[i].quantity == from)
            move_to(grouping, &grouping->set->list[i], into);
}

/* Moves `seed`, and every member of `family` that a chain of agreement leads to, to a new group. */
static void gather_cluster(struct grouping *grouping, uint32_t family, size_t seed)
{
    struct series_set *set = grouping->set;
    uint32_t cluster = new_group(grouping, (struct group){.alike = grouping->groups[family].alike});
    size_t *queue = memory_new(set->count, sizeof *queue), count = 0;
    move_to(grouping, &set->list[seed], cluster);
    queue[count++] = seed;
    for (size_t next = 0; next < count && grouping->groups[family].size; next++) {
        for (size_t i = 0; i < set->count; i++) {
            if (set->list[i].quantity == family &&
                agree(&grouping->levels[queue[next]], &grouping->levels[i])) {
                move_to(grouping, &set->list[i], cluster);
                queue[count++] = i;
            }
        }
    }
    free(queue);
    measure_group(grouping, cluster);
}

/* As against sensors that are stuck, or that follow the others at a distance. */
static bool is_another_quantity(const struct group *cluster, const struct group *largest)
{
    double own = spread(&cluster->levels), others = spread(&largest->levels);
    if (cluster->size < 2 || (own == 0 && others > 0))
        return false;
    bool follows = own <= 1.3 * others && others <= 1.3 * own;
    return cluster->size == largest->size || (cluster->size >= 3 && !follows);
}

static void split_family(struct grouping *grouping, uint32_t family)
{
    const struct series *first = grouping->groups[family].first;
    bool one_kind = grouping->groups[family].alike || *first->meaning.kind || *unit_of(first);
    uint32_t start = grouping->count, largest = start;
    for (size_t i = 0; i < grouping->set->count; i++)
        if (grouping->set->list[i].quantity == family)
            gather_cluster(grouping, family, i);
    for (uint32_t i = start; i < grouping->count; i++)
        if (grouping->groups[i].size > grouping->groups[largest].size)
            largest = i;
    const struct group core = grouping->groups[largest];
    if (core.size == 1 && !one_kind)
        return; /* Nothing suggests that any two belong together. */
    for (uint32_t i = start; i < grouping->count; i++)
        if (i != largest && !is_another_quantity(&grouping->groups[i], &core))
            merge(grouping, i, largest);
    measure_group(grouping, largest);
}

static bool conflict(const char *a, const char *b)
{
    return *a && *b && strcmp(a, b) != 0;
}

static bool belong_together(const struct group *a, const struct group *b)
{
    const struct meaning *one = &a->first->meaning, *other = &b->first->meaning;
    if (a->name || b->name || conflict(one->kind, other->kind) ||
        conflict(unit_of(a->first), unit_of(b->first)))
        return false;
    /* t1, t2, t3 beside h1, h2, h3: each device measures two things. */
    if (a->alike && b->alike && a->size >= 3 && a->size == b->size && a->numbers == b->numbers)
        return false;
    bool same_stem = !strcmp(one->stem, other->stem) && MIN_OF(a->size, b->size) == 1;
    return same_stem || agree(&a->levels, &b->levels);
}

static void join_families(struct grouping *grouping)
{
    struct group *groups = grouping->groups;
    for (uint32_t a = 0; a < grouping->count; a++) {
        for (uint32_t b = a + 1; groups[a].size && b < grouping->count; b++) {
            if (!groups[b].size || !belong_together(&groups[a], &groups[b]))
                continue;
            /* The larger one's name and unit stand for both. */
            if (groups[b].size > groups[a].size)
                merge(grouping, a, b);
            else
                merge(grouping, b, a);
        }
    }
}

static void name_quantity(struct quantities *quantities, const struct group *group, bool alone)
{
    const struct meaning *meaning = &group->first->meaning;
    const char *base = "value";
    if (group->name)
        base = group->name;
    else if (*meaning->kind)
        base = meaning->kind;
    else if (*group->first->field && !vocabulary_read(group->first->field).value)
        base = group->first->field;
    else if (!strcmp(unit_of(group->first), "°C") || !strcmp(unit_of(group->first), "°F"))
        base = "temperature";
    else if (group->alike && *meaning->stem && !alone)
        base = meaning->stem;
    char *name = quantities->list[quantities->count].name, stem[LIMIT_NAME - 8];
    utf8_excerpt(stem, sizeof stem, base);
    stem[strcspn(stem, "=")] = '\0';
    snprintf(name, LIMIT_NAME + 1, "%s", *stem ? stem : "value");
    for (uint32_t i = 0, copy = 1; i < quantities->count; i++)
        if (!strcmp(quantities->list[i].name, name))
            snprintf(name, LIMIT_NAME + 1, "%s_%u", stem, ++copy);
    quantities->count++;
}

/* Numbers the groups in the order of their first series, and leaves out those that stand alone. */
static void conclude(struct quantities *quantities, struct grouping *grouping, bool keep_lone)
{
    struct series_set *set = grouping->set;
    uint32_t *state_of = memory_new(grouping->count, sizeof *state_of), used = 0;
    memset(state_of, 0xff, grouping->count * sizeof *state_of);
    quantities->list = memory_new(grouping->count, sizeof *quantities->list);
    for (size_t i = 0; i < set->count; i++)
        used += !set->list[i].left_out;
    for (struct series *series = set->list; series < set->list + set->count; series++) {
        if (series->left_out)
            continue;
        const struct group *group = &grouping->groups[series->quantity];
        if (isnan(group->levels.at[0]))
            series->left_out = "no readings";
        else if (group->size == 1 && used > 1 && !keep_lone)
            series->left_out = "nothing else measures the same, so it cannot be checked";
        if (series->left_out) {
            series->quantity = QUANTITY_NONE;
            continue;
        }
        if (state_of[series->quantity] == QUANTITY_NONE) {
            state_of[series->quantity] = quantities->count;
            name_quantity(quantities, group, group->size + 1 >= used);
        }
        series->quantity = state_of[series->quantity];
    }
    free(state_of);
}

bool quantities_find(struct quantities *quantities, struct series_set *set,
                     struct quantity_request request, struct error *error)
{
    struct grouping grouping = {.set = set,
                                .levels = memory_new(set->count, sizeof *grouping.levels),
                                .groups = memory_new(1, sizeof *grouping.groups),
                                .group_of_key = json_object()};
    for (size_t i = 0; i < set->count; i++) {
        struct sample *values = &set->list[i].values;
        for (int level = 0; level < LEVELS; level++)
            grouping.levels[i].at[level] =
                values->count ? sample_quantile(values, level_shares[level]) : NAN;
    }
    bool good = !request.by_field || !request.given->count ||
                error_set(error, "--quantity: the table says itself what each row measures");
    for (size_t i = 0; good && i < request.given->count; i++)
        good = group_as_given(&grouping, request.given->items[i], error);
    if (good) {
        group_by_name(&grouping, request.by_field);
        for (uint32_t i = 0, families = grouping.count; i < families; i++) {
            if (!grouping.groups[i].size)
                continue;
            measure_group(&grouping, i);
            if (!grouping.groups[i].name)
                split_family(&grouping, i);
        }
        join_families(&grouping);
        conclude(quantities, &grouping, request.keep_lone);
    }
    free(grouping.levels);
    free(grouping.groups);
    json_decref(grouping.group_of_key);
    return good;
}

/* What the series of one quantity show. Each counts those series of which it is true. */
struct angle_signs {
    size_t series, named, chosen, wrapping, in_degrees, in_radians, signed_values;
};

static void add_signs(struct angle_signs *signs, const struct series *series, const char *name)
{
    double reach = fmax(series->greatest, -2 * series->least);
    signs->series++;
    signs->named += !strcmp(series->meaning.kind, "direction") ||
                    !strcmp(vocabulary_read(name).kind, "direction");
    signs->wrapping += series->wraps > series->leaps && series->greatest - series->least > 330;
    signs->in_degrees += reach <= 360;
    signs->in_radians +=
        !strcmp(unit_of(series), "rad") || (reach <= 6.3 && series->greatest - series->least > 5);
    signs->signed_values += series->least < 0;
}

void quantities_find_angles(struct quantities *quantities, const struct series_set *set,
                            struct patterns *chosen)
{
    for (uint32_t state = 0; state < quantities->count; state++) {
        struct quantity *quantity = &quantities->list[state];
        struct angle_signs signs = {.chosen = patterns_match(chosen, quantity->name)};
        for (const struct series *series = set->list; series < set->list + set->count; series++) {
            if (series->quantity != state)
                continue;
            signs.chosen += patterns_match(chosen, series->sensor);
            if (series->values.count)
                add_signs(&signs, series, quantity->name);
        }
        size_t half = signs.series / 2;
        bool looks_so = signs.in_degrees > half && (signs.named > half || signs.wrapping > half);
        if (chosen->list ? !signs.chosen : !looks_so)
            continue;
        quantity->turn = signs.in_radians > half ? 2 * M_PI : 360;
        if (signs.signed_values > half)
            quantity->turn_from = -quantity->turn / 2;
    }
}
