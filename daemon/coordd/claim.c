#include "daemon/coordd/claim.h"

#include <sodium.h>
#include <string.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "common/io/site.h"
#include "common/record/folder.h"

static bool check_same_scenario(const char *folder, const struct scenario *scenario,
                                struct error *error)
{
    struct scenario stored;
    if (!site_load_scenario(&(struct site){.operand = folder, .overrides = SCENARIO_NO_OVERRIDES},
                            &stored, error))
        return false;
    bool same = !memcmp(stored.digest, scenario->digest, DIGEST_BYTES);
    scenario_free(&stored);
    return same || error_set(error, "%s: holds a run of a different scenario; choose another --out",
                             folder);
}

static bool identify_run(struct claim *claim, struct error *error)
{
    json_t *cluster = folder_read_json(claim->folder, CLUSTER_FILE);
    const char *run = json_string_value(json_object_get(cluster, "run"));
    claim->run = run ? strtoull(run, NULL, 16) : 0;
    claim->resumed = claim->run;
    json_decref(cluster);
    if (folder_is_complete(claim->folder) ||
        (!claim->resumed && folder_holds(claim->folder, "estimates.csv")))
        return error_set(
            error,
            "%s: holds a finished run, and results are never overwritten; choose another --out",
            claim->folder);
    while (!claim->run)
        randombytes_buf(&claim->run, sizeof claim->run);
    return true;
}

bool claim_take(struct claim *claim, const char *wanted, const struct scenario *scenario,
                struct error *error)
{
    *claim = (struct claim){.lock = -1};
    if (!wanted || !folder_holds(wanted, "scenario.json"))
        claim->folder = folder_create(wanted, scenario, error);
    else if (check_same_scenario(wanted, scenario, error))
        claim->folder = memory_format("%s", wanted);
    if (!claim->folder)
        return false;
    claim->lock = folder_lock(claim->folder);
    if (claim->lock < 0)
        return error_set(error, "%s: another coordd is recording there", claim->folder);
    return identify_run(claim, error);
}

bool claim_publish(const struct claim *claim, const char *coordinator, const char *metrics,
                   struct error *error)
{
    json_t *cluster =
        json_pack("{so ss ss?}", "run", json_sprintf("%016lx", (unsigned long)claim->run),
                  "coordinator", coordinator, "metrics", metrics);
    bool written = folder_write_json(claim->folder, CLUSTER_FILE, cluster, error);
    json_decref(cluster);
    return written;
}

void claim_release(struct claim *claim)
{
    if (claim->lock >= 0)
        close(claim->lock);
    free(claim->folder);
}
