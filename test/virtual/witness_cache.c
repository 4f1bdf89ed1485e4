/*
 * Every daemon of a guarded cluster designs the same witnesses, which would be a third of the
 * work. The linker sends those calls here (see virtual.mk), so that each is worked out only once.
 */
#include "common/base/memory.h"
#include "common/guarded/witness.h"

enum { PLACES = 16 };

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
bool __real_witness_design(struct kind *kind, uint32_t inputs);
bool __wrap_witness_design(struct kind *kind, uint32_t inputs);

/* A kind and the bytes of its arrays. Its pointers are never followed. */
struct snapshot {
    struct kind kind;
    char *arrays;
};

static struct design_made {
    struct snapshot before, after;
} designs[PLACES];
static size_t next_place;

static void take_snapshot(struct snapshot *snapshot, const struct kind *kind)
{
    free(snapshot->arrays);
    *snapshot = (struct snapshot){*kind, memory_copy(kind->arena.base, kind->arena.used, 1)};
}

static bool is_same(const struct snapshot *snapshot, const struct kind *kind)
{
    const struct kind *old = &snapshot->kind;
    return snapshot->arrays && old->outputs == kind->outputs && old->rank == kind->rank &&
           old->views == kind->views && old->oldest == kind->oldest &&
           old->reading_part == kind->reading_part && old->process_part == kind->process_part &&
           old->rounding == kind->rounding && old->arena.used == kind->arena.used &&
           memcmp(snapshot->arrays, kind->arena.base, kind->arena.used) == 0;
}

static void take_design(struct kind *kind, const struct snapshot *designed)
{
    memcpy(kind->arena.base, designed->arrays, kind->arena.used);
    memcpy(kind->least, designed->kind.least, sizeof kind->least);
    kind->share = designed->kind.share;
    kind->process_share = designed->kind.process_share;
    kind->rank = designed->kind.rank;
    kind->views = designed->kind.views;
}

bool __wrap_witness_design(struct kind *kind, uint32_t inputs)
{
    for (const struct design_made *made = designs; made < designs + PLACES; made++) {
        if (is_same(&made->before, kind)) {
            take_design(kind, &made->after);
            return true;
        }
    }
    struct design_made *made = &designs[next_place++ % PLACES];
    take_snapshot(&made->before, kind);
    if (!__real_witness_design(kind, inputs))
        abort();
    take_snapshot(&made->after, kind);
    return true;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
