/* JSON files as people save them, and the advice for those that are not JSON. */
#include <string.h>

#include "common/base/buffer.h"
#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/text/document.h"
#include "test/support/harness.h"

static struct error error;

static void assert_reads_as_clean(const char *path)
{
    json_t *document = document_load(path, 1 << 20, &error);
    ck_assert_msg(document, "%s", error.text);
    json_t *clean = json_pack("{ss s[if]}", "name", "Küche 21 €", "C", 1, 0.5);
    ck_assert(json_equal(document, clean));
    json_decref(clean);
    json_decref(document);
}

#define CLEAN "{\"name\": \"Küche 21 €\",\n \"C\": [1, 0.5]}\n"

static const char *const conversions[] = {
    "cat",
    "(printf '\\357\\273\\277'; cat)",
    "iconv -f UTF-8 -t UTF-16",
    "iconv -f UTF-8 -t UTF-16BE",
    "iconv -f UTF-8 -t WINDOWS-1252",
    "LC_ALL=C sed 's/\\xc3\\xbc/\\xfc/'",
    "sed 's/$/\\r/'",
    "tr '\\n' '\\r'",
    "(echo '```json'; cat; echo '```')",
};

START_TEST(a_file_as_people_save_it_reads_as_the_clean_one)
{
    log_set_threshold(LOG_ERROR);
    const char *saved = scratch("saved.json");
    struct outcome made = run("%s <%s >%s", conversions[_i], scratch_file("c.json", CLEAN), saved);
    assert_status(made, 0);
    assert_reads_as_clean(saved);
}

static const struct {
    const char *content, *message;
} refused[] = {
    {" \n", "d.json: is empty"},
    {"// note\n{}", "d.json:1:1: JSON has no comments"},
    {"{\"a\": 1,\r\n  # note\r\n}", "d.json:2:3: JSON has no comments"},
    {"{\"a\": [1, 2,\n]}", "d.json:2:1: JSON allows no trailing comma"},
    {"{\"a\": 1, }", "no trailing comma"},
    {"{\"a\": 1,\r\"a\": 2}", "d.json:2:3: the key is given twice"},
    {"{'a': 1}", "double quotes"},
    {"{a: 1}", "a key in double quotes"},
    {"{“a”: 1}", "not curly"},
    {"{\"a\":\xc2\xa0 1}", "no-break space"},
    {"{\"a\": NaN}", "no NaN"},
    {"{\"a\": -Infinity}", "no infinity"},
    {"{\"a\": True}", "lower case"},
    {"{\"a\": .5}", "a digit on both sides"},
    {"{\"a\": 0,5}", "decimals take a point"},
    {"{\"a\": 1e999}", "too large"},
    {"{\"a\": 1\n\"b\": 2}", "d.json:2:3: a comma or a closing bracket is missing"},
    {"{\"a\": \"C:\\data\"}", "backslash"},
    {"{\"a\": [1", "ends too early"},
    {"{}}", "more follows"},
    {"time,a,b\n1,2,3\n", "not a JSON document"},
    {"{\"a\": \"\xc4\xe0\xf2\xf7\xe8\xea\"}", "d.json:1: the encoding is neither"},
};

START_TEST(a_slip_is_named_with_its_place)
{
    ck_assert_ptr_null(document_load(scratch_file("d.json", refused[_i].content), 1000, &error));
    assert_contains(error.text, refused[_i].message);
}

START_TEST(the_size_limit_holds_on_both_sides_and_for_endless_input)
{
    const char *path = scratch_file("d.json", "[1]");
    json_t *document = document_load(path, 3, &error);
    ck_assert_uint_eq(json_array_size(document), 1);
    json_decref(document);
    ck_assert_ptr_null(document_load(path, 2, &error));
    assert_contains(error.text, "larger than the limit");
    ck_assert_ptr_null(document_load("/dev/zero", 1000, &error));
    assert_contains(error.text, "larger than the limit");
    ck_assert_ptr_null(document_load("configs", 1 << 20, &error));
    assert_contains(error.text, "configs: is a directory");
}

START_TEST(too_many_objects_are_refused_but_braces_in_text_are_not_counted)
{
    for (int quoted = 0; quoted < 2; quoted++) {
        struct buffer content = {0};
        buffer_printf(&content, quoted ? "[\"\\\"" : "[");
        for (int i = 0; i <= 100000; i++)
            buffer_add(&content, "{},", 3);
        buffer_printf(&content, quoted ? "\"]" : "1]");
        json_t *document = document_load(scratch_file("d.json", content.text), 1 << 20, &error);
        ck_assert_int_eq(document != NULL, quoted);
        if (!quoted)
            assert_contains(error.text, "more than the limit of 100000 objects");
        json_decref(document);
        buffer_free(&content);
    }
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_file_as_people_save_it_reads_as_the_clean_one, 0,
                        COUNT_OF(conversions));
    tcase_add_loop_test(tests, a_slip_is_named_with_its_place, 0, COUNT_OF(refused));
    tcase_add_test(tests, the_size_limit_holds_on_both_sides_and_for_endless_input);
    tcase_add_test(tests, too_many_objects_are_refused_but_braces_in_text_are_not_counted);
}
