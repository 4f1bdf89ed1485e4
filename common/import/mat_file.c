/* MAT-files of every version, through libmatio. */
#include <dlfcn.h>
#include <matio.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/import/variables.h"

#ifndef MATIO_SONAME
#define MATIO_SONAME "libmatio.so"
#endif

/*
 * libmatio brings HDF5 and some thirty more libraries, which take longer to load than most commands
 * take to run. So it is loaded only when a MAT-file is read.
 */
/* clang-format off */
#define EACH_FUNCTION(DO) \
    DO(Close) DO(LogInitFunc) DO(Open) \
    DO(SizeOf) DO(VarFree) DO(VarGetNumberOfFields) DO(VarGetSize) \
    DO(VarGetStructFieldByIndex) DO(VarGetStructFieldnames) DO(VarReadDataAll) DO(VarReadNextInfo)
/* clang-format on */
#define DECLARE(name) __typeof__(Mat_##name) *name; /* NOLINT(bugprone-macro-parentheses) */
static struct {
    EACH_FUNCTION(DECLARE)
} matio;

static bool load_matio(struct error *error)
{
    void *library = dlopen(MATIO_SONAME, RTLD_NOW);
    bool found = library;
#define FIND(name) found = found && (*(void **)&matio.name = dlsym(library, "Mat_" #name));
    EACH_FUNCTION(FIND)
    return found || error_set(error, "reading a MAT-file needs libmatio: %s", dlerror());
}

/* A struct that is larger than this once unpacked holds more than a model. */
#define MOST_STRUCT_BYTES ((size_t)1 << 30)

/* libmatio reports damage only to a logger, which has no context, and then carries on. */
static char complaint[200];

static void note_complaint(int level, char *message)
{
    if (level <= (MATIO_LOG_LEVEL_CRITICAL) && !*complaint)
        snprintf(complaint, sizeof complaint, "%s", message);
}

static bool entry_at(const void *data, enum matio_types type, size_t index, double *value)
{
#define ENTRY(code, c_type)                                                                        \
    case code:                                                                                     \
        *value = (double)((const c_type *)data)[index];                                            \
        return true
    switch (type) {
        ENTRY(MAT_T_DOUBLE, double);
        ENTRY(MAT_T_SINGLE, float);
        ENTRY(MAT_T_INT64, int64_t);
        ENTRY(MAT_T_UINT64, uint64_t);
        ENTRY(MAT_T_INT32, int32_t);
        ENTRY(MAT_T_UINT32, uint32_t);
        ENTRY(MAT_T_INT16, int16_t);
        ENTRY(MAT_T_UINT16, uint16_t);
        ENTRY(MAT_T_INT8, int8_t);
        ENTRY(MAT_T_UINT8, uint8_t);
    default:
        return false;
    }
#undef ENTRY
}

static bool copy_sparse(const matvar_t *stored, struct variable *variable)
{
    const mat_sparse_t *sparse = stored->data;
    if (!sparse->jc || sparse->njc != variable->columns + 1)
        return false;
    for (size_t column = 0; column < variable->columns; column++)
        for (size_t k = sparse->jc[column]; k < sparse->jc[column + 1]; k++)
            if (k >= sparse->nir || k >= sparse->ndata || !sparse->ir || !sparse->data ||
                sparse->ir[k] >= variable->rows ||
                !entry_at(sparse->data, stored->data_type, k,
                          &variable->values[sparse->ir[k] * variable->columns + column]))
                return false;
    return true;
}

static bool copy_entries(const matvar_t *stored, struct variable *variable)
{
    size_t rows = variable->rows, count = rows * variable->columns;
    if (count == 0)
        return true;
    if (!stored->data)
        return false;
    if (stored->class_type == MAT_C_SPARSE)
        return copy_sparse(stored, variable);
    if (stored->nbytes < count * matio.SizeOf(stored->data_type))
        return false;
    for (size_t k = 0; k < count; k++)
        if (!entry_at(stored->data, stored->data_type, k,
                      &variable->values[k % rows * variable->columns + k / rows]))
            return false;
    return true;
}

/* Needs only the variable's heading, so that nothing too large is ever unpacked. */
static bool check_matrix(const matvar_t *stored, struct error *error)
{
    bool numeric = stored->class_type >= MAT_C_SPARSE && stored->class_type <= MAT_C_UINT64;
    if (!numeric && stored->class_type != MAT_C_EMPTY)
        return error_set(error, "is not a matrix of numbers");
    if (stored->isComplex)
        return error_set(error, "is complex, but must be real");
    if (stored->rank != 2 || !stored->dims)
        return error_set(error, "has %d dimensions, but must be a matrix", stored->rank);
    if ((double)stored->dims[0] * (double)stored->dims[1] > VARIABLE_MOST_ENTRIES)
        return error_set(error, "has more than the limit of %d entries", VARIABLE_MOST_ENTRIES);
    return true;
}

/* Adds the matrix if it is wanted. `file` is NULL when its entries have been read already. */
static bool take(struct variables *variables, const char *path, mat_t *file, matvar_t *stored,
                 const char *label, struct error *error)
{
    const char *name = label ? variables_wanted(variables, label, strlen(label)) : NULL;
    if (!name || !stored)
        return true;
    if (!check_matrix(stored, error))
        return error_wrap(error, "%s: %s", path, name);
    /* Version 4 tells a sparse matrix's size only once it is read. */
    if (file && matio.VarReadDataAll(file, stored) != 0)
        return error_set(error, "%s: %s: is damaged or cut short", path, name);
    if (!check_matrix(stored, error))
        return error_wrap(error, "%s: %s", path, name);
    struct variable variable = {.name = name, .rows = stored->dims[0], .columns = stored->dims[1]};
    variable.values = memory_new(variable.rows * variable.columns, sizeof(double));
    if (!copy_entries(stored, &variable)) {
        free(variable.values);
        return error_set(error, "%s: %s: is damaged or cut short", path, name);
    }
    variable.place = memory_format("%s", path);
    return variables_add(variables, variable, error);
}

/* The fields of a struct count as variables: sys.A is A. */
static bool take_fields(struct variables *variables, const char *path, mat_t *file,
                        matvar_t *stored, struct error *error)
{
    char *const *names = matio.VarGetStructFieldnames(stored);
    size_t count = names ? matio.VarGetNumberOfFields(stored) : 0;
    bool wanted = false;
    for (size_t i = 0; i < count; i++)
        wanted |= names[i] && variables_wanted(variables, names[i], strlen(names[i]));
    if (!wanted || stored->rank != 2 || stored->dims[0] != 1 || stored->dims[1] != 1)
        return true;
    if (!stored->data || matio.VarGetSize(stored) > MOST_STRUCT_BYTES ||
        matio.VarReadDataAll(file, stored) != 0)
        return error_set(error, "%s: a struct in it is damaged, or too large", path);
    for (size_t i = 0; i < count; i++)
        if (!take(variables, path, NULL, matio.VarGetStructFieldByIndex(stored, i, 0), names[i],
                  error))
            return false;
    return true;
}

bool mat_file_read(struct variables *variables, const char *path, struct error *error)
{
    if (!load_matio(error))
        return error_wrap(error, "%s", path);
    if (!mat_check(path, error))
        return error_wrap(error, "%s", path);
    *complaint = '\0';
    matio.LogInitFunc("matio", note_complaint);
    mat_t *file = matio.Open(path, MAT_ACC_RDONLY);
    if (!file)
        return error_set(error, "%s: is not a MAT-file that can be read; save it with save -v7",
                         path);
    size_t before = variables->count;
    bool good = true, objects = false;
    matvar_t *stored;
    while (good && !*complaint && (stored = matio.VarReadNextInfo(file))) {
        objects |= stored->class_type == MAT_C_OBJECT || stored->class_type == MAT_C_OPAQUE;
        if (stored->class_type == MAT_C_STRUCT)
            good = take_fields(variables, path, file, stored, error);
        else
            good = take(variables, path, file, stored, stored->name, error);
        matio.VarFree(stored);
    }
    matio.Close(file);
    if (good && *complaint)
        return error_set(error, "%s: is damaged or cut short (%s)", path, complaint);
    if (good && objects && variables->count == before)
        return error_set(error,
                         "%s: holds objects, which only MATLAB can read; save plain matrices, as "
                         "from [A, B, C, D, Ts] = ssdata(sys)",
                         path);
    return good;
}
