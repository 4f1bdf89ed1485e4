/* Command lines: one table per command drives parsing and --help. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CLI_UNSET (-1) /* The customary starting value of a CLI_COUNT. */

enum cli_kind {
    CLI_FLAG,   /* bool */
    CLI_TEXT,   /* const char * */
    CLI_COUNT,  /* int64_t, 0 or more */
    CLI_NUMBER, /* double, finite */
    CLI_LIST,   /* struct cli_list: the option may be repeated */
};

struct cli_list {
    const char *items[64];
    size_t count;
};

struct cli_option {
    const char *name;     /* Without the dashes. NULL ends the table. */
    const char *argument; /* Its name in the help; NULL for a flag. */
    enum cli_kind kind;
    void *target;
    const char *help;
};

struct cli {
    const char *command;  /* "sensorctl check" */
    const char *operands; /* "SCENARIO" */
    size_t min_operands, max_operands;
    const char *summary;
    const struct cli_option *options;
};

/*
 * Fills the options' targets and up to max_operands entries of `operands`; argv[0] is skipped.
 * Ends the program after --help or --version, and with status 2 on a bad command line.
 */
void cli_parse(const struct cli *cli, int argc, char **argv, const char **operands);
/* Ends the program with status 2, the message, and a pointer to --help. */
_Noreturn void cli_fail(const struct cli *cli, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
