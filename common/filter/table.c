#include "common/filter/table.h"

#include "common/core/blas.h"

extern const struct filter_entry saturation_filter, detection_filter, adaptive_filter, sgcf_filter,
    lfre_filter, guarded_filter;
/* The tests link the programs with one more entry, to show that a filter needs nothing else. */
#ifdef FILTER_EXTRA
extern const struct filter_entry FILTER_EXTRA;
#endif

const struct filter_entry *const filter_table[] = {
    &saturation_filter, /* The default. */
    &detection_filter,
    &adaptive_filter,
    &sgcf_filter,
    &lfre_filter,
    &guarded_filter,
#ifdef FILTER_EXTRA
    &FILTER_EXTRA,
#endif
    NULL,
};
_Static_assert(sizeof filter_table / sizeof(void *) <= FILTER_MOST + 1, "raise FILTER_MOST");

uint32_t filter_find(const char *name)
{
    for (uint32_t index = 0; filter_table[index]; index++)
        if (strcmp(filter_table[index]->name, name) == 0)
            return index;
    return FILTER_UNKNOWN;
}

void filter_names(const char *names[FILTER_MOST + 1])
{
    int index = 0;
    for (; filter_table[index]; index++)
        names[index] = filter_table[index]->name;
    names[index] = NULL;
}

enum model_status filter_design(struct design *design, const struct model *model,
                                struct model_problem *problem)
{
    const struct filter_ops *ops = filter_of(model)->ops;
    memset(design, 0, sizeof *design);
    if (!ops->design)
        return MODEL_OK;
    return blas_reserve() ? ops->design(design, model, problem) : MODEL_NO_MEMORY;
}

void filter_code_design(struct cursor *cursor, struct design *design, const struct model *model)
{
    const struct filter_ops *ops = filter_of(model)->ops;
    if (ops->code_design)
        ops->code_design(cursor, design);
}

bool filter_steps_use_blas(const struct model *model)
{
    const struct filter_ops *ops = filter_of(model)->ops;
    return !ops->steps_use_blas || ops->steps_use_blas(model);
}

bool filter_measure_proof(const struct report *const *reports, const struct model *model,
                          const struct design *design, struct proof *measured)
{
    const struct filter_ops *ops = filter_of(model)->ops;
    return ops->measure_proof && ops->measure_proof(reports, model, design, measured);
}
