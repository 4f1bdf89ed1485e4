#include "daemon/coordd/folder_lock.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/base/json.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/cluster_options.h"
#include "common/record/folder.h"

/* Whether the file is what a power cut can leave of `text`: its beginning, or zeros in places. */
static bool is_torn_copy(const char *path, const char *text)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    bool damaged = false;
    int byte = 0;
    for (; *text && (byte = getc(file)) != EOF && (!byte || byte == (unsigned char)*text); text++)
        damaged |= !byte;
    bool torn = *text ? byte == EOF : damaged;
    fclose(file);
    return torn;
}

static bool mend_scenario(const char *folder, const struct scenario *scenario, struct error *error)
{
    char *path = memory_format("%s/scenario.json", folder);
    struct buffer text = {0};
    json_layout(&text, scenario->document);
    bool good = true;
    if (is_torn_copy(path, text.text)) {
        log_warning("%s: is empty or torn, as after a power cut; writing it again", path);
        good = file_replace(path, text.text, text.length, error);
    }
    buffer_free(&text);
    free(path);
    return good;
}

static bool check_same_cluster(const char *folder, const struct scenario *scenario, bool *identical,
                               struct error *error)
{
    struct scenario stored;
    if (!cluster_load_scenario(
            &(struct cluster_options){.operand = folder, .overrides = SCENARIO_NO_OVERRIDES},
            &stored, error))
        return false;
    *identical = !memcmp(stored.digest, scenario->digest, DIGEST_BYTES);
    bool same = *identical || outline_allows_scenario(&stored, scenario, error);
    scenario_free(&stored);
    return same ||
           error_wrap(error, "%s: holds a run of a different scenario; choose another --out",
                      folder);
}

bool folder_lock_store(const struct folder_lock *lock, const struct scenario *scenario,
                       struct error *error)
{
    json_t *stored = folder_read_json(lock->folder, "scenario.json");
    char name[40];
    int number = 0;
    do
        snprintf(name, sizeof name, "scenario.before-%d.json", ++number);
    while (folder_holds(lock->folder, name));
    bool written = json_equal(stored, scenario->document) ||
                   ((!stored || folder_write_json(lock->folder, name, stored, error)) &&
                    folder_write_json(lock->folder, "scenario.json", scenario->document, error));
    json_decref(stored);
    return written;
}

static bool identify_run(struct folder_lock *lock, struct error *error)
{
    json_t *cluster = folder_read_json(lock->folder, CLUSTER_FILE);
    const char *run = json_string_value(json_object_get(cluster, "run"));
    lock->run = run ? strtoull(run, NULL, 16) : 0;
    json_decref(cluster);
    if (folder_is_complete(lock->folder))
        return error_set(
            error,
            "%s: holds a finished run, and results are never overwritten; choose another --out",
            lock->folder);
    bool has_rows = folder_holds(lock->folder, "estimates.csv");
    if (has_rows && !folder_holds(lock->folder, CLUSTER_FILE) &&
        !folder_holds(lock->folder, CLUSTER_FILE ".new"))
        return error_set(error,
                         "%s: holds results but no " CLUSTER_FILE
                         ", so it is no cluster's run to resume; choose another --out",
                         lock->folder);
    lock->resumed = lock->run || has_rows;
    if (!lock->run && has_rows)
        log_warning("%s/" CLUSTER_FILE ": is empty or torn, as after a power cut; the run goes on "
                    "under a new name",
                    lock->folder);
    while (!lock->run)
        randombytes_buf(&lock->run, sizeof lock->run);
    return true;
}

bool folder_lock_take(struct folder_lock *lock, const char *wanted, const struct scenario *scenario,
                      struct error *error)
{
    *lock = (struct folder_lock){.fd = -1};
    bool identical = true;
    if (!wanted || !folder_holds(wanted, "scenario.json"))
        lock->folder = folder_create(wanted, scenario, error);
    else if (mend_scenario(wanted, scenario, error) &&
             check_same_cluster(wanted, scenario, &identical, error))
        lock->folder = memory_format("%s", wanted);
    if (!lock->folder)
        return false;
    lock->fd = folder_lock(lock->folder);
    if (lock->fd < 0)
        return error_set(error, "%s: another coordd is recording there", lock->folder);
    return identify_run(lock, error) && (identical || folder_lock_store(lock, scenario, error)) &&
           file_sync_folder(lock->folder, 0, error);
}

bool folder_lock_publish(const struct folder_lock *lock, const char *coordinator,
                         const char *metrics, struct error *error)
{
    json_t *cluster =
        json_pack("{so ss ss?}", "run", json_sprintf("%016lx", (unsigned long)lock->run),
                  "coordinator", coordinator, "metrics", metrics);
    bool written = folder_write_json(lock->folder, CLUSTER_FILE, cluster, error);
    json_decref(cluster);
    return written;
}

void folder_lock_release(struct folder_lock *lock)
{
    if (lock->fd >= 0)
        close(lock->fd);
    free(lock->folder);
}
