#include "common/text/utf8.h"

#include <locale.h>
#include <pthread.h>
#include <string.h>
#include <wctype.h>

size_t utf8_decode(const char *text, uint32_t *code)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    *code = bytes[0];
    if (*code < 0x80)
        return 1;
    if (*code < 0xc2 || *code > 0xf4)
        return 0;
    size_t length = *code < 0xe0 ? 2 : *code < 0xf0 ? 3 : 4;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < least[length] || *code > 0x10ffff || surrogate ? 0 : length;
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

static bool is_blank(uint32_t code)
{
    return code <= ' ' || (code >= 0x7f && code <= 0xa0) || code == 0x202f || code == 0x200b ||
           code == 0x3000 || code == 0xfeff;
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
        bool control = code < ' ' || (code >= 0x7f && code < 0xa0);
        memcpy(out + used, control ? " " : text, control ? 1 : length);
        used += control ? 1 : length;
    }
    out[used] = '\0';
    utf8_trim(out, &length); /* The cut may have come after a blank. */
    out[length] = '\0';
}

static locale_t unicode;

static void load_unicode(void)
{
    unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

const char *utf8_fold(struct buffer *key, const char *text)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    key->length = 0;
    while (*text) {
        uint32_t code;
        text += utf8_decode(text, &code);
        if (is_blank(code))
            continue;
        if (code < 0x80) {
            buffer_add(key, &(char){(char)towlower(code)}, 1);
            continue;
        }
        pthread_once(&once, load_unicode);
        buffer_printf(key, "\t%x\t", unicode ? towlower_l(code, unicode) : code);
    }
    return buffer_text(key);
}
