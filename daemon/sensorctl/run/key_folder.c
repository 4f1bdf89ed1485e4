#include "daemon/sensorctl/run/key_folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/memory.h"
#include "common/io/key_set.h"

static _Noreturn void remove_at_end(int lifeline, const char *path)
{
    /* Neither a signal to the launcher's group nor one sent by its name must reach this process. */
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    setsid();
    prctl(PR_SET_NAME, "key-remover");
    TEMP_FAILURE_RETRY(read(lifeline, &(char){0}, 1));
    DIR *folder = opendir(path);
    for (struct dirent *entry; folder && (entry = readdir(folder));)
        unlinkat(dirfd(folder), entry->d_name, 0);
    rmdir(path);
    _exit(EXIT_DONE);
}

bool key_folder_make(struct key_folder *keys, const struct scenario *scenario,
                     const char *run_folder, struct error *error)
{
    int ends[2];
    *keys = (struct key_folder){.remover = -1, .lifeline = -1};
    if (pipe2(ends, O_CLOEXEC) != 0)
        return error_set(error, "cannot make a pipe: %s", strerror(errno));
    char *path = memory_format("%s/keys", run_folder);
    *keys = (struct key_folder){fork(), ends[1]};
    if (keys->remover == 0) {
        close(ends[1]);
        remove_at_end(ends[0], path);
    }
    bool made = keys->remover > 0 || error_set(error, "cannot make a process: %s", strerror(errno));
    close(ends[0]);
    made = made && key_set_create(scenario, path, error);
    free(path);
    return made;
}

void key_folder_remove(struct key_folder *keys)
{
    close(keys->lifeline);
    if (keys->remover > 0)
        waitpid(keys->remover, NULL, 0);
}
