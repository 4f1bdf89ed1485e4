/* The check of the layers finds each kind of fault, and names its place. */
#include "test/support/harness.h"

static const struct {
    const char *folder, *line, *complaint;
} cases[] = {
    {"wire", "#include \"common/protocol/agent.h\"", "comes after wire"},
    {"protocol", "#include \"common/simulation/simulation.h\"", "without the simulator"},
    {"protocol", "    log_warning(\"late\");", "without logs"},
    {"protocol", "    int64_t now = clock_now();", "without clocks"},
    {"filter", "    FILE *file = fopen(path, mode);", "without files"},
    {"filter", "#include <jansson.h>", "without JSON"},
    {"guarded", "static int calls;", "without globals"},
    {"core", "    exit(1);", "without exit"},
    {"scenario", "#include <uv.h>", "without sockets"},
    {"io", "#include <lapacke.h>", "without mathematics"},
    {"novel", "", "give this folder a place"},
    {"protocol", "/* It calls no clock_now(). */", NULL},
    {"filter", "static const int limit = 3;", NULL},
};

START_TEST(a_line_is_judged_by_its_folder)
{
    const char *folder = scratch(text("tree/common/%s", cases[_i].folder));
    const char *file = scratch_file("part.c", text("%s\n", cases[_i].line));
    struct outcome outcome = run("mkdir -p %s && cp %s %s && test/check_layers.sh %s", folder, file,
                                 folder, scratch("tree"));
    assert_status(outcome, cases[_i].complaint != NULL);
    if (!cases[_i].complaint)
        return;
    assert_contains(outcome.err, text("common/%s/", cases[_i].folder));
    assert_contains(outcome.err, cases[_i].complaint);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_line_is_judged_by_its_folder, 0, sizeof cases / sizeof *cases);
}
