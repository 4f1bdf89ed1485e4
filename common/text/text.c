#include "common/text/text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/text/utf8.h"

enum { BLOCK = 1 << 16, FOREIGN_RUN = 4 };

#define STARTS(bytes, length, mark)                                                                \
    ((length) >= sizeof(mark) - 1 && !memcmp(bytes, mark, sizeof(mark) - 1))

static bool refuse_size(const struct text *text, struct error *error)
{
    return error_set(error, "%s: is larger than the limit of %llu MiB", text->path,
                     (unsigned long long)(text->limits.file_bytes >> 20));
}

/* Fills `bytes` up to BLOCK, short only at the end of the file. */
static bool read_bytes(struct text *text, char *bytes, size_t *length, struct error *error)
{
    while (*length < BLOCK) {
        ssize_t got = read(text->fd, bytes + *length, BLOCK - *length);
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return error_set(error, "%s: cannot read: %s", text->path, strerror(errno));
        *length += (size_t)MAX_OF(got, 0);
        text->bytes_read += (uint64_t)MAX_OF(got, 0);
    }
    return text->bytes_read <= text->limits.file_bytes || refuse_size(text, error);
}

static const char *wide_encoding(const char *bytes, size_t length)
{
    if (STARTS(bytes, length, "\xff\xfe\0\0") || STARTS(bytes, length, "\0\0\xfe\xff"))
        return "UTF-32";
    if (STARTS(bytes, length, "\xff\xfe") || STARTS(bytes, length, "\xfe\xff"))
        return "UTF-16";
    /* Without a mark, UTF-16 shows as a NUL beside each ASCII character. */
    if (length >= 4 && bytes[0] && !bytes[1] && bytes[2] && !bytes[3])
        return "UTF-16LE";
    if (length >= 4 && !bytes[0] && bytes[1] && !bytes[2] && bytes[3])
        return "UTF-16BE";
    return NULL;
}

static bool open_converter(const struct text *text, const char *name, iconv_t *converter,
                           struct error *error)
{
    *converter = iconv_open("UTF-8", name);
    if ((intptr_t)*converter != -1)
        return true;
    *converter = NULL;
    return error_set(error, "%s: this system cannot read %s; save the file as UTF-8", text->path,
                     name);
}

static bool read_first_block(struct text *text, struct error *error)
{
    text->bytes_read = text->number = text->raw_length = text->next = text->end = 0;
    text->after_cr = false;
    if (!read_bytes(text, text->block, &text->end, error))
        return false;
    if (STARTS(text->block, text->end, "PK\3\4") ||
        STARTS(text->block, text->end, "\xd0\xcf\x11\xe0"))
        return error_set(error, "%s: is a workbook or a zip archive, not text; export it as CSV",
                         text->path);
    if (STARTS(text->block, text->end, "\x1f\x8b"))
        return error_set(error, "%s: is compressed; unpack it with gunzip", text->path);
    if (STARTS(text->block, text->end, "\xef\xbb\xbf"))
        text->next = 3;
    text->wide_name = wide_encoding(text->block, text->end);
    if (!text->wide_name)
        return true;
    memcpy(text->raw, text->block, text->end);
    text->raw_length = text->end;
    text->end = 0;
    if (text->wide)
        iconv_close(text->wide);
    return open_converter(text, text->wide_name, &text->wide, error);
}

/* Leaves the block empty at the end of the file. */
static bool read_block(struct text *text, struct error *error)
{
    text->next = text->end = 0;
    if (!text->wide_name)
        return read_bytes(text, text->block, &text->end, error);
    if (!read_bytes(text, text->raw, &text->raw_length, error))
        return false;
    char *from = text->raw, *to = text->block;
    size_t room = BLOCK;
    iconv(text->wide, &from, &text->raw_length, &to, &room);
    memmove(text->raw, from, text->raw_length);
    text->end = BLOCK - room;
    if (text->end == 0 && text->raw_length)
        return error_set(error, "%s:%lu: is not valid %s; the file is damaged or cut short",
                         text->path, text->number + 1, text->wide_name);
    return true;
}

static bool check_kind(const struct text *text, struct error *error)
{
    struct stat status;
    if (text->fd < 0 || fstat(text->fd, &status) != 0 || fcntl(text->fd, F_SETFL, 0) != 0)
        return error_set(error, "%s: cannot open: %s", text->path, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return error_set(error, "%s: is a directory, not a file", text->path);
    if (text->limits.rewinds && !S_ISREG(status.st_mode))
        return error_set(error,
                         "%s: is a pipe or a device, but must be read more than once; save it "
                         "to a file first",
                         text->path);
    return (uint64_t)status.st_size <= text->limits.file_bytes || refuse_size(text, error);
}

bool text_open(struct text *text, const char *path, struct text_limits limits, struct error *error)
{
    *text = (struct text){.path = memory_format("%s", path),
                          .limits = limits,
                          .raw = memory_new(BLOCK, 1),
                          .block = memory_new(BLOCK, 1)};
    /* Without O_NONBLOCK, opening a named pipe that nobody writes would wait for ever. */
    text->fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (check_kind(text, error) && read_first_block(text, error))
        return true;
    text_close(text);
    return false;
}

bool text_rewind(struct text *text, struct error *error)
{
    if (lseek(text->fd, 0, SEEK_SET) != 0)
        return error_set(error, "%s: cannot read again: %s", text->path, strerror(errno));
    return read_first_block(text, error);
}

/* Byte by byte, so that a file edited on two systems keeps the parts that are UTF-8 already. */
static bool decode_legacy(struct text *text, struct error *error)
{
    if (!text->legacy && !open_converter(text, "WINDOWS-1252", &text->legacy, error))
        return false;
    struct buffer decoded = {0};
    bool western = true;
    size_t run = 0;
    for (char *next = text->line.text; *next && western;) {
        uint32_t code;
        size_t length = utf8_decode(next, &code);
        /* Western words have an accent here and there; other scripts have nothing else. */
        run = (unsigned char)*next < 0x80 ? 0 : run + 1;
        if (length) {
            buffer_add(&decoded, next, length);
            next += length;
            continue;
        }
        char letter[4], *to = letter;
        size_t one = 1, room = sizeof letter;
        western = run < FOREIGN_RUN && iconv(text->legacy, &next, &one, &to, &room) == 0;
        buffer_add(&decoded, letter, sizeof letter - room);
    }
    buffer_free(&text->line);
    text->line = decoded;
    if (!text->not_utf8)
        text->not_utf8 = text->number;
    return western || error_set(error,
                                "%s:%lu: the encoding is neither UTF-8 nor Windows-1252; save "
                                "the file as UTF-8",
                                text->path, text->number);
}

/* Moves bytes from the block to the line, up to and including a line end. */
static bool take_bytes(struct text *text, struct error *error)
{
    const char *bytes = text->block;
    if (text->after_cr && bytes[text->next] == '\n')
        text->next++;
    size_t stop = text->next;
    while (stop < text->end && bytes[stop] && bytes[stop] != '\n' && bytes[stop] != '\r')
        stop++;
    buffer_add(&text->line, bytes + text->next, stop - text->next);
    text->ended = stop < text->end;
    text->after_cr = text->ended && bytes[stop] == '\r';
    text->next = stop + text->ended;
    if (text->ended && !bytes[stop])
        return error_set(error, "%s:%lu: holds a NUL byte: the file is binary or damaged, not text",
                         text->path, text->number + 1);
    if (text->line.length > text->limits.line_bytes)
        return error_set(error, "%s:%lu: the line is longer than the limit of %zu MiB", text->path,
                         text->number + 1, text->limits.line_bytes >> 20);
    return true;
}

enum read_result text_next(struct text *text, struct error *error)
{
    text->line.length = 0;
    for (text->ended = false; !text->ended;) {
        if (text->next == text->end && !read_block(text, error))
            return READ_ERROR;
        if (text->end == 0)
            break;
        if (!take_bytes(text, error))
            return READ_ERROR;
    }
    if (!text->ended && text->line.length == 0)
        return READ_END;
    text->number++;
    return utf8_is_valid(text->line.text) || decode_legacy(text, error) ? READ_OK : READ_ERROR;
}

void text_warn_of_encoding(const struct text *text)
{
    if (text->not_utf8)
        log_warning("%s:%lu: the encoding is not UTF-8, so it is read as Windows-1252; if names "
                    "look wrong, save the file as UTF-8",
                    text->path, text->not_utf8);
}

void text_close(struct text *text)
{
    if (text->fd >= 0)
        close(text->fd);
    if (text->wide)
        iconv_close(text->wide);
    if (text->legacy)
        iconv_close(text->legacy);
    buffer_free(&text->line);
    free(text->path);
    free(text->raw);
    free(text->block);
    *text = (struct text){.fd = -1};
}
