/*
 * A device's line is blank, is refused with a message, or gives every value. The input's first line
 * names the fields, if it is not empty. The rest are read as readings of one, two and three values.
 */
#include <assert.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/text/line.h"
#include "test/fuzz/fuzz_file.h"

static void read_line(struct line_reader *reader, const char *line, uint32_t count)
{
    /* Both are as large as they need be and no larger, so that ASan sees a step past either. */
    char *copy = memory_format("%s", line);
    double *values = memory_new(count, sizeof *values), *others = memory_new(count, sizeof *others);
    for (uint32_t i = 0; i < count; i++)
        others[i] = 1;
    struct line_reader twin = *reader;
    struct error error = {""};
    enum line_result result = line_read(reader, copy, count, values, &error);
    assert(result != LINE_REFUSED || *error.text);
    assert(line_read(&twin, copy, count, others, &error) == result);
    /* A value that was left as it was would differ between the two. */
    assert(result != LINE_READ || !memcmp((void *)values, (void *)others, count * sizeof *values));
    free(copy);
    free(values);
    free(others);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (uint32_t count = 1; count <= 3; count++) {
        char *text = memory_format("%.*s", (int)size, size ? (const char *)data : ""), *rest = text;
        const char *fields = strsep(&rest, "\n");
        struct line_reader reader = {.fields = *fields ? fields : NULL};
        bool fits = line_check_fields(&reader, count, &(struct error){""});
        while (fits && rest)
            read_line(&reader, strsep(&rest, "\n"), count);
        free(text);
    }
    return 0;
}
