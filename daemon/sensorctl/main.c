/* sensorctl, the operator's tool: one table drives both dispatch and help. */
#include <sodium.h>
#include <stdio.h>
#include <string.h>

#include "common/base/error.h"
#include "common/base/log.h"
#include "common/base/nearest.h"
#include "common/base/terminal.h"
#include "common/core/version.h"
#include "common/io/notify.h"
#include "daemon/sensorctl/commands.h"

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *help;
} commands[] = {
    {"check", command_check, "say whether a scenario is certified, and if not, what would help"},
    {"tune", command_tune, "choose beta and the number of rounds so that it is certified"},
    {"init", command_init, "write a scenario from a topology, a recording, or both"},
    {"run", command_run, "run a cluster on this machine, as real processes"},
    {"simulate", command_simulate, "run a scenario in one process, once or many times"},
    {"keygen", command_keygen, "write the keys of a cluster, extend them or rotate them"},
    {"show", command_show, "print a scenario as plain JSON, if it is valid"},
    {"status", command_status, "show the sensors of a running cluster"},
    {"readmit", command_readmit, "let a detected sensor back in after its repair"},
    {"reload", command_reload, "have a daemon read its scenario and keys again"},
    {0},
};

static void print_help(FILE *out)
{
    fprintf(out, "Usage: sensorctl COMMAND [ARGUMENT]...\n\n");
    for (const struct command *command = commands; command->name; command++)
        fprintf(out, "  %-10s %s\n", command->name, command->help);
    fprintf(out, "\nEach command has its own --help. --version shows the version.\n");
}

static int dispatch(int argc, char **argv)
{
    if (!strcmp(argv[0], "--help") || !strcmp(argv[0], "-h") || !strcmp(argv[0], "help")) {
        print_help(stdout);
        return EXIT_DONE;
    }
    if (!strcmp(argv[0], "--version")) {
        printf("sensorctl %s\n", SENSORD_VERSION);
        return EXIT_DONE;
    }
    struct nearest nearest = {.word = argv[0]};
    for (const struct command *command = commands; command->name; command++) {
        if (!strcmp(command->name, argv[0]))
            return command->run(argc, argv);
        nearest_offer(&nearest, command->name);
    }
    log_error("unknown command '%s'; the nearest is '%s' (see sensorctl --help)", argv[0],
              nearest.best ? nearest.best : "help");
    return EXIT_BAD_INPUT;
}

int main(int argc, char **argv)
{
    log_open("sensorctl", false);
    terminal_guard_stdout();
    notify_disown();
    if (argc < 2) {
        print_help(stderr);
        return EXIT_BAD_INPUT;
    }
    if (sodium_init() < 0) {
        log_error("libsodium cannot start");
        return EXIT_FAILED;
    }
    int status = dispatch(argc - 1, argv + 1);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        log_error("cannot write to standard output");
        return EXIT_FAILED;
    }
    return status;
}
