#include "common/base/memory.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "common/base/error.h"
#include "common/base/log.h"

static void *checked(void *block, size_t count, size_t size)
{
    if (!block) {
        log_error("out of memory: no room for %zu items of %zu bytes", count, size);
        exit(EXIT_FAILED);
    }
    return block;
}

void *memory_new(size_t count, size_t size)
{
    return checked(calloc(count ? count : 1, size), count, size);
}

void *memory_resize(void *block, size_t count, size_t size)
{
    return checked(reallocarray(block, count ? count : 1, size), count, size);
}

void *memory_copy(const void *block, size_t count, size_t size)
{
    void *copy = memory_new(count, size);
    return count ? memcpy(copy, block, count * size) : copy;
}

char *memory_format(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return checked(length < 0 ? NULL : text, 1, strlen(format));
}

void memory_require(bool enough)
{
    if (enough)
        return;
    log_error("out of memory: this scenario needs more than the process may take");
    exit(EXIT_FAILED);
}
