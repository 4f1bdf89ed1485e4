/* The check of the layers finds each kind of fault, and names its place. */
#include <sys/stat.h>

#include "common/base/memory.h"
#include "test/support/harness.h"

static const struct {
    const char *folder, *line, *complaint;
} cases[] = {
    {"wire", "#include \"common/protocol/agent.h\"", "includes a folder that comes after wire"},
    {"protocol", "#include \"common/simulation/simulation.h\"",
     "this layer must do without the simulator"},
    {"protocol", "    log_warning(\"late\");", "this layer must do without logs"},
    {"protocol", "    int64_t now = clock_now();", "this layer must do without clocks"},
    {"filter", "    FILE *file = fopen(path, mode);", "this layer must do without files"},
    {"filter", "#include <jansson.h>", "this layer must do without JSON"},
    {"guarded", "static int calls;", "this layer must do without globals"},
    {"core", "    exit(1);", "this layer must do without exit"},
    {"scenario", "#include <uv.h>", "this layer must do without sockets"},
    {"io", "#include <lapacke.h>", "this layer must do without mathematics"},

    {"protocol", "/* It calls no clock_now(). */", NULL},
    {"filter", "static const int limit = 3;", NULL},
};

START_TEST(each_line_is_judged_by_its_folder)
{
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        mkdir(scratch("common"), 0700);
        mkdir(scratch(text("common/%s", cases[i].folder)), 0700);
        scratch_file(text("common/%s/part%zu.c", cases[i].folder, i), text("%s\n", cases[i].line));
    }
    mkdir(scratch("common/novel"), 0700);
    struct outcome outcome = run("test/check_layers.sh %s", scratch("."));
    assert_status(outcome, 1);
    assert_contains(outcome.err, "common/novel/:1: give this folder a place");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *place = text("common/%s/part%zu.c:1: ", cases[i].folder, i);
        if (cases[i].complaint)
            assert_contains(outcome.err, text("%s%s", place, cases[i].complaint));
        else
            ck_assert_ptr_null(strstr(outcome.err, place));
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, each_line_is_judged_by_its_folder);
}
