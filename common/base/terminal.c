#include "common/base/terminal.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <utf8proc.h>

enum { LONGEST_CHARACTER = 4 };

static bool is_unsafe(utf8proc_int32_t code)
{
    enum { LEFT_TO_RIGHT_MARK = 0x200e, RIGHT_TO_LEFT_MARK = 0x200f, ARABIC_LETTER_MARK = 0x61c };
    const utf8proc_property_t *property = utf8proc_get_property(code);
    switch (property->bidi_class) {
    case UTF8PROC_BIDI_CLASS_LRE:
    case UTF8PROC_BIDI_CLASS_LRO:
    case UTF8PROC_BIDI_CLASS_RLE:
    case UTF8PROC_BIDI_CLASS_RLO:
    case UTF8PROC_BIDI_CLASS_PDF:
    case UTF8PROC_BIDI_CLASS_LRI:
    case UTF8PROC_BIDI_CLASS_RLI:
    case UTF8PROC_BIDI_CLASS_FSI:
    case UTF8PROC_BIDI_CLASS_PDI:
        return true;
    default:
        return property->category == UTF8PROC_CATEGORY_CC ||
               property->category == UTF8PROC_CATEGORY_ZL ||
               property->category == UTF8PROC_CATEGORY_ZP || code == LEFT_TO_RIGHT_MARK ||
               code == RIGHT_TO_LEFT_MARK || code == ARABIC_LETTER_MARK;
    }
}

void terminal_clean(char *text)
{
    char *out = text;
    for (const char *end = text + strlen(text); text < end;) {
        utf8proc_int32_t code;
        utf8proc_ssize_t length = utf8proc_iterate((const uint8_t *)text, end - text, &code);
        if (length < 0) {
            *out++ = '?';
            text++;
            continue;
        }
        if (is_unsafe(code)) {
            *out++ = '?';
        } else {
            memmove(out, text, (size_t)length);
            out += length;
        }
        text += length;
    }
    *out = '\0';
}

static struct guard {
    FILE *real;
    uint8_t held[LONGEST_CHARACTER]; /* A write may end in the middle of a character. */
    int count;
} guard;

static void put_held(void)
{
    utf8proc_int32_t code;
    if (utf8proc_iterate(guard.held, guard.count, &code) < 0)
        putc_unlocked('?', guard.real);
    else if (code != '\n' && is_unsafe(code))
        fprintf(guard.real, "\\u%04x", (unsigned)code);
    else
        fwrite_unlocked(guard.held, 1, (size_t)guard.count, guard.real);
    guard.count = 0;
}

static ssize_t write_guarded(void *cookie, const char *bytes, size_t length)
{
    (void)cookie;
    for (size_t i = 0; i < length; i++) {
        uint8_t byte = (uint8_t)bytes[i];
        bool starts_character = utf8proc_utf8class[byte] > 0;
        if (guard.count && starts_character)
            put_held();
        guard.held[guard.count++] = byte;
        if (guard.count >= utf8proc_utf8class[guard.held[0]])
            put_held();
    }
    if (fflush(guard.real) != 0 || ferror(guard.real))
        return 0;
    return (ssize_t)length;
}

void terminal_guard_stdout(void)
{
    FILE *guarded = fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_guarded});
    if (!guarded)
        return;
    if (isatty(STDOUT_FILENO))
        setlinebuf(guarded);
    guard.real = stdout;
    stdout = guarded;
}

void terminal_new_page(void)
{
    if (!isatty(STDOUT_FILENO)) {
        putchar('\n');
        return;
    }
    fflush(stdout);
    dprintf(STDOUT_FILENO, "\033[H\033[2J");
}
