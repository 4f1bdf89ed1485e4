#include "common/record/checkpoint.h"

#include <assert.h>

#include "common/base/file.h"
#include "common/base/memory.h"

/* A file's times are coarse, and on a file server they come from another clock. */
enum { MARGIN_SECONDS = 10 };

static void *write_out(void *context)
{
    struct checkpoint *checkpoint = context;
    char *path = memory_format("%s/summary.json", checkpoint->folder);
    time_t began = time(NULL);
    checkpoint->failed |=
        !file_sync_folder(checkpoint->folder, checkpoint->synced_since, &checkpoint->error) ||
        !file_replace(path, checkpoint->summary.text, checkpoint->summary.length,
                      &checkpoint->error);
    checkpoint->synced_since = began - MARGIN_SECONDS;
    buffer_free(&checkpoint->summary);
    free(path);
    return NULL;
}

bool checkpoint_is_busy(struct checkpoint *checkpoint)
{
    if (checkpoint->under_way && pthread_tryjoin_np(checkpoint->thread, NULL) == 0)
        checkpoint->under_way = false;
    return checkpoint->under_way;
}

void checkpoint_begin(struct checkpoint *checkpoint, const char *folder, struct buffer summary)
{
    assert(!checkpoint->under_way);
    checkpoint->folder = folder;
    checkpoint->summary = summary;
    checkpoint->under_way = pthread_create(&checkpoint->thread, NULL, write_out, checkpoint) == 0;
    if (!checkpoint->under_way)
        write_out(checkpoint);
}

bool checkpoint_wait(struct checkpoint *checkpoint, struct error *error)
{
    if (checkpoint->under_way)
        pthread_join(checkpoint->thread, NULL);
    checkpoint->under_way = false;
    if (checkpoint->failed)
        *error = checkpoint->error;
    return !checkpoint->failed;
}
