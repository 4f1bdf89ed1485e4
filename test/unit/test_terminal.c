/* Text from users' files must not drive the terminal, whichever command shows it. */
#include <string.h>

#include "common/base/memory.h"
#include "common/base/terminal.h"
#include "common/text/utf8.h"
#include "test/support/harness.h"

#define CSI "\xc2\x9b"
/* NOLINTNEXTLINE(misc-misleading-bidirectional) */
#define OVERRIDE "\xe2\x80\xae"

START_TEST(cleaning_keeps_letters_and_drops_controls)
{
    char line[] = "Küche 温度 שלום\033[2J" CSI "x" OVERRIDE "y\xff\xe2\x80";
    terminal_clean(line);
    ck_assert_str_eq(line, "Küche 温度 שלום?[2J?x?y???");
}

static const char *const commands[] = {
    "sensorctl init --recording r.csv",
    "sensorctl check s.json",
    "sensorctl simulate s.json --replay r.csv --out 'run" CSI OVERRIDE "'",
    "sensorctl check s.json --set 'key" CSI OVERRIDE "=1'",
    "sensorctl keygen s.json --out 'keys" CSI OVERRIDE "'",
};

START_TEST(no_command_prints_them_raw)
{
    struct buffer rows = {0};
    buffer_printf(&rows, "time,a,b,c,Küche" OVERRIDE "x\n");
    for (int row = 1; row <= 20; row++)
        buffer_printf(&rows, "at" OVERRIDE "%d,20,20.1,19.9,%d\n", row, row > 15 ? 90 : 20);
    scratch_file("r.csv", rows.text);
    buffer_free(&rows);
    struct outcome made = run("cd %s && sensorctl init --recording r.csv >s.json", scratch(""));
    assert_status(made, 0);
    /* The escape means the same in JSON, so the scenario still fits its recording. */
    assert_contains(read_file(scratch("s.json")), "Küche\\u202ex");

    const char *shown = run("cd %s && %s 2>&1", scratch(""), commands[_i]).out;
    ck_assert_uint_gt(strlen(shown), 20);
    ck_assert(utf8_is_valid(shown));
    ck_assert_msg(!strstr(shown, CSI) && !strstr(shown, OVERRIDE), "%s", shown);
}

START_TEST(names_match_however_their_accents_are_coded)
{
    struct buffer one = {0}, other = {0};
    ck_assert_str_eq(utf8_fold(&one, "KU\xcc\x88"
                                     "CHE\xc2\xa0Süd"),
                     utf8_fold(&other, "küche süd"));
    ck_assert_str_ne(utf8_fold(&one, "kuche"), utf8_fold(&other, "küche"));
    buffer_free(&one);
    buffer_free(&other);
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, cleaning_keeps_letters_and_drops_controls);
    tcase_add_loop_test(tests, no_command_prints_them_raw, 0, COUNT_OF(commands));
    tcase_add_test(tests, names_match_however_their_accents_are_coded);
}
