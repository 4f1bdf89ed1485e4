#include "test/support/harness.h"

#include <errno.h>
#include <ftw.h>
#include <math.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/buffer.h"
#include "common/base/file.h"
#include "common/base/memory.h"

enum { TIME_LIMIT_S = 180, STATUS_SKIPPED = 77 };

static char root[256];
/* Keeps the blocks that tests are handed reachable, so that they are no leaks. */
static void **kept;
static size_t kept_count;

void *keep(void *block)
{
    kept = memory_resize(kept, kept_count + 1, sizeof *kept);
    kept[kept_count++] = block;
    return block;
}

const char *text_from_list(const char *format, va_list arguments)
{
    char *string;
    if (vasprintf(&string, format, arguments) < 0)
        abort();
    return keep(string);
}

const char *text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *string = text_from_list(format, arguments);
    va_end(arguments);
    return string;
}

const char *scratch(const char *name)
{
    struct error error;
    const char *folder = text("%s/%d", root, getpid());
    ck_assert_msg(file_make_folder(folder, 0755, &error), "%s", error.text);
    return text("%s/%s", folder, name);
}

const char *scratch_file(const char *name, const char *content)
{
    struct error error;
    const char *path = scratch(name);
    ck_assert_msg(file_replace(path, content, strlen(content), &error), "%s", error.text);
    return path;
}

const char *read_file(const char *path)
{
    FILE *file = fopen(path, "re");
    ck_assert_msg(file, "cannot open %s", path);
    struct buffer content = {0};
    char block[4096];
    size_t length;
    do {
        length = fread(block, 1, sizeof block, file);
        buffer_add(&content, block, length);
    } while (length);
    fclose(file);
    return keep(content.text);
}

void load_scenario(struct scenario *scenario, const char *path, ...)
{
    struct overrides overrides = SCENARIO_NO_OVERRIDES;
    va_list arguments;
    va_start(arguments, path);
    for (const char *set; (set = va_arg(arguments, const char *));)
        overrides.sets.items[overrides.sets.count++] = set;
    va_end(arguments);
    struct error error;
    ck_assert_msg(scenario_load(scenario, path, &overrides, &error), "%s", error.text);
}

struct outcome outcome_of(int wait_status, const char *out_path, const char *err_path)
{
    struct outcome outcome = {WIFEXITED(wait_status) ? WEXITSTATUS(wait_status)
                                                     : 128 + WTERMSIG(wait_status),
                              read_file(out_path), read_file(err_path)};
    /* The launcher survives its daemons' crashes by design, so its status does not show these. */
    if (strstr(outcome.err, "Sanitizer") || strstr(outcome.err, "runtime error"))
        ck_abort_msg("%.3000s", outcome.err);
    return outcome;
}

struct outcome run(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *command = text_from_list(format, arguments);
    va_end(arguments);
    const char *out = scratch(".out"), *err = scratch(".err");
    int status = system(text("(%s) >'%s' 2>'%s'", command, out, err));
    return outcome_of(status, out, err);
}

bool is_near(double actual, double expected, double tolerance)
{
    return actual == expected || fabs(actual - expected) <= tolerance * fmax(1, fabs(expected));
}

void skip_program(const char *reason)
{
    printf("%s: skipped: %s\n", program_invocation_short_name, reason);
    fflush(stdout);
    _exit(STATUS_SKIPPED);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

int main(void)
{
    const char *bin = getenv("SENSORD_BIN"), *temporary = getenv("TMPDIR");
    char *programs = realpath(bin ? bin : "build/bin", NULL);
    if (!programs || sodium_init() < 0) {
        fprintf(stderr, "run tests from the project's root, after make\n");
        return EXIT_FAILURE;
    }
    setenv("SENSORD_BIN", keep(programs), 1);
    setenv("PATH", text("%s:%s", programs, getenv("PATH")), 1);

    Suite *suite = suite_create(program_invocation_short_name);
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, TIME_LIMIT_S);
    add_tests(tests);
    suite_add_tcase(suite, tests);

    snprintf(root, sizeof root, "%s/sensord-test-XXXXXX", temporary ? temporary : "/tmp");
    if (!mkdtemp(root)) {
        perror(root);
        return EXIT_FAILURE;
    }
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    if (getenv("KEEP_SCRATCH"))
        printf("scratch files are in %s\n", root);
    else
        nftw(root, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
