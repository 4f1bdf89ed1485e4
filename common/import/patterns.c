#include "common/import/patterns.h"

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

enum { ENTRY_SIZE = 256 };

/* Copies the entry at *next and moves on. False after the last. */
static bool take_entry(const char **next, char entry[ENTRY_SIZE])
{
    if (!*next || !**next)
        return false;
    *next += strspn(*next, " ");
    size_t length = strcspn(*next, ",");
    snprintf(entry, ENTRY_SIZE, "%.*s", (int)length, *next);
    *next += length + ((*next)[length] == ',');
    return true;
}

bool patterns_match(struct patterns *patterns, const char *name)
{
    char entry[ENTRY_SIZE];
    bool any = false;
    for (const char *next = patterns->list; take_entry(&next, entry);) {
        if (strcasecmp(entry, name) != 0 && fnmatch(entry, name, FNM_CASEFOLD) != 0)
            continue;
        if (!patterns->matched)
            patterns->matched = json_object();
        json_object_set_new_nocheck(patterns->matched, entry, json_true());
        any = true;
    }
    return any;
}

bool patterns_check(const struct patterns *patterns, struct error *error)
{
    char entry[ENTRY_SIZE];
    for (const char *next = patterns->list; take_entry(&next, entry);)
        if (!json_object_get(patterns->matched, entry))
            return error_set(error, "%s: \"%s\" matches nothing in the file", patterns->option,
                             entry);
    return true;
}

void patterns_free(struct patterns *patterns)
{
    json_decref(patterns->matched);
    patterns->matched = NULL;
}
