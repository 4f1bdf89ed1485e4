#include "common/text/utf8.h"

#include <ctype.h>
#include <string.h>
#include <utf8proc.h>

size_t utf8_decode(const char *text, uint32_t *code)
{
    *code = (unsigned char)*text;
    if (*code < 0x80) /* Nearly all of a recording, so worth the short cut. */
        return 1;
    utf8proc_int32_t decoded;
    utf8proc_ssize_t length =
        utf8proc_iterate((const uint8_t *)text, (utf8proc_ssize_t)strnlen(text, 4), &decoded);
    if (length < 0)
        return 0;
    *code = (uint32_t)decoded;
    return (size_t)length;
}

bool utf8_is_valid(const char *text)
{
    uint32_t code;
    for (size_t length; *text; text += length) {
        length = utf8_decode(text, &code);
        if (length == 0)
            return false;
    }
    return true;
}

/* Spaces, controls, and invisible characters such as the byte-order mark. */
static bool is_blank(uint32_t code)
{
    if (code < 0x80)
        return !isgraph((int)code);
    utf8proc_category_t category = utf8proc_category((utf8proc_int32_t)code);
    return category == UTF8PROC_CATEGORY_ZS || category == UTF8PROC_CATEGORY_CC ||
           category == UTF8PROC_CATEGORY_CF;
}

const char *utf8_trim(const char *text, size_t *length)
{
    const char *start = NULL, *end = text;
    while (*text) {
        uint32_t code;
        const char *at = text;
        text += utf8_decode(text, &code);
        if (is_blank(code))
            continue;
        start = start ? start : at;
        end = text;
    }
    *length = start ? (size_t)(end - start) : 0;
    return start ? start : text;
}

void utf8_excerpt(char *out, size_t size, const char *text)
{
    size_t length, used = 0;
    text = utf8_trim(text, &length);
    for (const char *end = text + length; text < end; text += length) {
        uint32_t code;
        length = utf8_decode(text, &code);
        if (used + length >= size)
            break;
        if (utf8proc_category((utf8proc_int32_t)code) == UTF8PROC_CATEGORY_CC) {
            out[used++] = ' ';
        } else {
            memcpy(out + used, text, length);
            used += length;
        }
    }
    out[used] = '\0';
    utf8_trim(out, &length); /* The cut may have come after a blank. */
    out[length] = '\0';
}

const char *utf8_fold(struct buffer *key, const char *text)
{
    uint8_t *folded = NULL;
    if (utf8proc_map((const uint8_t *)text, 0, &folded,
                     UTF8PROC_NULLTERM | UTF8PROC_COMPOSE | UTF8PROC_CASEFOLD) >= 0)
        text = (const char *)folded;
    key->length = 0;
    buffer_add(key, "", 0);
    for (size_t length; *text; text += length) {
        uint32_t code;
        length = utf8_decode(text, &code);
        if (!is_blank(code))
            buffer_add(key, text, length);
    }
    free(folded);
    return buffer_text(key);
}
