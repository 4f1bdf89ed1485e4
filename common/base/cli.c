#include "common/base/cli.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/error.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/base/nearest.h"
#include "common/core/version.h"

void cli_fail(const struct cli *cli, const char *format, ...)
{
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    log_error("%s (see %s --help)", message, cli->command);
    exit(EXIT_BAD_INPUT);
}

static _Noreturn void print_help(const struct cli *cli)
{
    printf("Usage: %s %s [OPTION]...\n\n%s\n\n", cli->command, cli->operands, cli->summary);
    for (const struct cli_option *option = cli->options; option->name; option++) {
        char head[64];
        snprintf(head, sizeof head, "--%s %s", option->name,
                 option->argument ? option->argument : "");
        printf("  %-26s %s\n", head, option->help);
    }
    printf("  %-26s show this help\n  %-26s show the version\n", "--help", "--version");
    exit(EXIT_DONE);
}

static const struct cli_option *find_option(const struct cli *cli, const char *word)
{
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    const char *bare = name + strspn(name, "-");
    struct nearest nearest = {.word = bare};
    for (const struct cli_option *option = cli->options; option->name; option++) {
        if (bare == name + 2 && !strcmp(option->name, bare))
            return option;
        nearest_offer(&nearest, option->name);
    }
    cli_fail(cli, "unknown option %s; the nearest is --%s", name,
             nearest.best ? nearest.best : "help");
}

static void store(const struct cli *cli, const struct cli_option *option, const char *value)
{
    char *end;
    errno = 0;
    if (option->kind == CLI_TEXT) {
        *(const char **)option->target = value;
    } else if (option->kind == CLI_COUNT) {
        long long count = strtoll(value, &end, 10);
        if (errno || end == value || *end || count < 0)
            cli_fail(cli, "--%s takes a whole number, 0 or more, not '%s'", option->name, value);
        *(int64_t *)option->target = count;
    } else if (option->kind == CLI_NUMBER) {
        double number = strtod(value, &end);
        if (end == value || *end || !isfinite(number))
            cli_fail(cli, "--%s takes a number, not '%s'", option->name, value);
        *(double *)option->target = number;
    } else {
        struct cli_list *list = option->target;
        if (list->count == COUNT_OF(list->items))
            cli_fail(cli, "--%s is given more than %zu times", option->name, list->count);
        list->items[list->count++] = value;
    }
}

void cli_parse(const struct cli *cli, int argc, char **argv, const char **operands)
{
    size_t count = 0;
    bool options_ended = false;
    for (int i = 1; i < argc; i++) {
        const char *word = argv[i];
        if (options_ended || word[0] != '-' || !word[1]) {
            if (count == cli->max_operands)
                cli_fail(cli, "unexpected argument '%s'", word);
            operands[count++] = word;
        } else if (!strcmp(word, "--")) {
            options_ended = true;
        } else if (!strcmp(word, "--help") || !strcmp(word, "-h")) {
            print_help(cli);
        } else if (!strcmp(word, "--version")) {
            printf("%s %s\n", cli->command, SENSORD_VERSION);
            exit(EXIT_DONE);
        } else {
            const struct cli_option *option = find_option(cli, word);
            const char *equals = strchr(word, '=');
            if (option->kind == CLI_FLAG && equals)
                cli_fail(cli, "--%s takes no value", option->name);
            if (option->kind == CLI_FLAG)
                *(bool *)option->target = true;
            else if (equals || i + 1 < argc)
                store(cli, option, equals ? equals + 1 : argv[++i]);
            else
                cli_fail(cli, "--%s needs %s", option->name, option->argument);
        }
    }
    if (count < cli->min_operands)
        cli_fail(cli, "expected %s", cli->operands);
}
