#include "daemon/sensord/spawner.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/io/config_transfer.h"

/* As fork(), but the new process is a sibling. */
static long fork_sibling(void)
{
#ifdef __s390__
    return syscall(SYS_clone, 0L, (long)(CLONE_PARENT | SIGCHLD));
#else
    return syscall(SYS_clone, (long)(CLONE_PARENT | SIGCHLD), 0L);
#endif
}

static void become_sensor(int socket, pid_t launcher, char *id_argument, uint32_t id)
{
    if (id_argument) {
        size_t room = strlen(id_argument) + 1;
        snprintf(memset(id_argument, 0, room), room, "%u", id);
    }
    pid_t pid = getpid();
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != launcher ||
        send(socket, &pid, sizeof pid, 0) != sizeof pid)
        _exit(EXIT_FAILED);
    close(socket);
}

void spawner_serve(int socket, char *id_argument, struct sensor_config *config)
{
    pid_t launcher = getppid();
    struct config_store store = {0};
    struct error error;
    int status = EXIT_DONE;
    while (status == EXIT_DONE && recv(socket, &(char){0}, 1, MSG_PEEK) != 0) {
        if (!config_transfer_read(config, &store, socket, &error)) {
            status = error_exit(&error, EXIT_BAD_INPUT);
            break;
        }
        long pid = fork_sibling();
        if (pid == 0) {
            config_store_free(&store, true);
            become_sensor(socket, launcher, id_argument, config->self.id);
            return;
        }
        if (pid < 0) {
            log_error("cannot make a process for sensor-%u: %s", config->self.id, strerror(errno));
            status = EXIT_FAILED;
        }
    }
    config_store_free(&store, false);
    exit(status);
}
