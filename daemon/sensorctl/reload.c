/* sensorctl reload: SIGHUP, with an answer. */
#include <stdlib.h>

#include "common/base/cli.h"
#include "common/base/log.h"
#include "common/io/reload.h"
#include "daemon/sensorctl/commands.h"

int command_reload(int argc, char **argv)
{
    const char *operand;
    const struct cli cli = {
        "sensorctl reload",
        "PID",
        1,
        1,
        "Has a daemon on this machine read its scenario and keys again, and waits for its answer.",
        (const struct cli_option[]){{0}}};
    cli_parse(&cli, argc, argv, &operand);
    char *end;
    long pid = strtol(operand, &end, 10);
    if (*end || pid < 1 || pid > INT32_MAX) {
        log_error("\"%s\" is not the id of a process", operand);
        return EXIT_BAD_INPUT;
    }
    struct error error;
    enum exit_status status = reload_ask((pid_t)pid, &error);
    return status == EXIT_DONE ? EXIT_DONE : error_exit(&error, status);
}
