/* A device's lines: which are readings, and which must not be taken for one. */
#include <string.h>

#include "common/base/buffer.h"
#include "common/base/memory.h"
#include "common/text/line.h"
#include "test/support/harness.h"

/* In `readings`, a line that is refused shows as "-". */
static const struct {
    const char *fields;
    uint32_t count;
    const char *lines, *readings;
} devices[] = {
    {NULL, 1, "Temp: 21.5 C\nTemp:-3C\nTemp: nan C\nTemp: 22 C\r", "21.5|-3|-|22|"},
    {NULL, 1, "DS18B20 T1=21.5°C\nDS18B20 T1=22°C", "-|22|"},
    {NULL, 2, "T=21.5,H=45%", "21.5,45|"},
    {NULL, 1, "Boot v2\nError: 5\nBattery: 3.7 V\nT: 21\nT: 22\nH: 45\nH: 46\nT: 23",
     "-|-|-|21|22|-|-|23|"},
    {NULL, 1, "T: 21\nH: 45\nT: 22\nH: 46", "21|-|-|-|"},
    {NULL, 1, "Channel 3\nT: 21\nT: 22\nT: 23", "-|-|22|23|"},
    {NULL, 1, "Interval: 5 s\n21", "-|21|"},
    {NULL, 1, "Temp sensors: 3\n21", "-|21|"},
    {NULL, 1, "Thermologger 2.1\nSoil: 31\nSoil: 32", "-|-|32|"},
    {NULL, 1, "21\nT: 5\nT: 5\n22", "21|-|-|22|"},
    {NULL, 1, "T: 21,5\nT: 2O.5\nT: 2?.5\nT: 1.2.3\nT: −3\nT: 21 H: 45\n12:30", "-|-|-|-|-|-|-|"},
    {"temp", 1, "12:00:01 Hum: 45 % Temp: 21.5 C\nDewTemp: 9 C\nTemp: 70.7 F\n5\ntemp=22 C",
     "21.5|-|-|-|22|"},
    {"h,t", 2, "t=21,h=45\nt 22 h 46", "45,21|46,22|"},
    {NULL, 1, "{\"temperature\":25}", "-|"},
    {"t", 1, "{\"t\":25}\n{\"t\":\"21.5\"}\n{\"t\":null}\n{\"t\":\"unavailable\"}", "25|21.5|||"},
    {"t", 1, "{\"u\":1}\n{\"t\":true}\n{\"t\":\"1,250\"}\n{\"t\":2\n{\"t\":1,\"t\":2}",
     "-|-|-|-|-|"},
    {"a.b.1,x.y", 2, "{\"a\":{\"b\":[1,2]},\"x.y\":3}", "2,3|"},
    {"0.v", 1, "[{\"n\":\"temp\",\"v\":23.5}]", "23.5|"},
};

START_TEST(only_readings_are_read)
{
    struct line_reader reader = {.fields = devices[_i].fields};
    struct buffer readings = {0};
    struct error error;
    ck_assert(line_check_fields(&reader, devices[_i].count, &error));
    char *rest = keep(memory_format("%s", devices[_i].lines));
    for (const char *line; (line = strsep(&rest, "\n"));) {
        double values[2];
        bool read = line_read(&reader, line, devices[_i].count, values, &error) == LINE_READ;
        for (uint32_t k = 0; read && k < devices[_i].count; k++) {
            buffer_add(&readings, ",", k > 0);
            buffer_add_number(&readings, values[k]);
        }
        buffer_printf(&readings, read ? "|" : "-|");
    }
    ck_assert_str_eq(readings.text, devices[_i].readings);
    buffer_free(&readings);
}

START_TEST(a_field_without_a_name_is_refused)
{
    struct error error;
    ck_assert(!line_check_fields(&(struct line_reader){.fields = ",temp"}, 1, &error));
    assert_contains(error.text, "has an empty name");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_field_without_a_name_is_refused);
    tcase_add_loop_test(tests, only_readings_are_read, 0, COUNT_OF(devices));
}
