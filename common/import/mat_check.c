/*
 * libmatio neither notices that a version 5 file stops short nor tests its checksums, and then
 * gives wrong numbers. It also believes any length or count of entries, and may fill gigabytes for
 * a name or a struct that the file does not hold.
 */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <zlib.h>

#include "common/base/memory.h"
#include "common/import/variables.h"

enum { HEADER_BYTES = 128, TAG_BYTES = 8, MOST_DEPTH = 64, CHUNK_BYTES = 1 << 14 };
enum {
    TYPE_INT8 = 1,
    TYPE_INT32 = 5,
    TYPE_UINT32 = 6,
    TYPE_DOUBLE = 9,
    TYPE_MATRIX = 14,
    TYPE_COMPRESSED = 15,
    TYPE_UTF8 = 16,
};
enum {
    CLASS_CELL = 1,
    CLASS_STRUCT = 2,
    CLASS_OBJECT = 3,
    CLASS_CHAR = 4,
    CLASS_SPARSE = 5,
    CLASS_LAST_NUMERIC = 15,
    CLASS_OPAQUE = 17,
};
enum { FLAG_LOGICAL = 0x200, FLAG_COMPLEX = 0x800 };
/* The places of elements within a matrix. */
enum { FLAGS_PLACE, DIMENSIONS_PLACE, NAME_PLACE, SPARSE_ENTRIES_PLACE = 5 };

/* The bytes of a version 5 file, which are unpacked on the way within a compressed element. */
struct source {
    FILE *file;
    bool swapped, unpacking;
    z_stream stream;
    int status;
    size_t packed_left;
    uint8_t packed[CHUNK_BYTES];
};

static bool take(struct source *source, void *bytes, size_t count)
{
    if (!source->unpacking)
        return fread(bytes, 1, count, source->file) == count;
    z_stream *stream = &source->stream;
    stream->next_out = bytes;
    stream->avail_out = (uInt)count;
    while (stream->avail_out && source->status == Z_OK) {
        if (stream->avail_in == 0) {
            size_t wanted = MIN_OF(source->packed_left, sizeof source->packed);
            stream->next_in = source->packed;
            stream->avail_in = (uInt)fread(source->packed, 1, wanted, source->file);
            source->packed_left -= stream->avail_in;
        }
        source->status = inflate(stream, Z_NO_FLUSH);
    }
    return stream->avail_out == 0;
}

static bool skip(struct source *source, uint64_t count)
{
    uint8_t unused[CHUNK_BYTES];
    for (; count > sizeof unused; count -= sizeof unused)
        if (!take(source, unused, sizeof unused))
            return false;
    return take(source, unused, count);
}

static bool take_word(struct source *source, uint32_t *word)
{
    if (!take(source, word, sizeof *word))
        return false;
    *word = source->swapped ? __builtin_bswap32(*word) : *word;
    return true;
}

/* What the elements of one matrix say of it. They come in the order of these members. */
struct matrix {
    uint32_t class;
    bool is_complex, is_logical;
    double entries;
    uint32_t field_name_bytes, fields; /* Of a struct or an object. */
    uint64_t inner_matrices;
};

struct element {
    uint32_t type, length;
    bool small;    /* Of up to 4 bytes, which stand where the length would be. */
    uint32_t word; /* Its first four bytes. */
};

static bool has_fields(const struct matrix *matrix)
{
    return matrix->class == CLASS_STRUCT || matrix->class == CLASS_OBJECT;
}

static bool has_data(const struct matrix *matrix)
{
    return matrix->class >= CLASS_CHAR && matrix->class <= CLASS_LAST_NUMERIC;
}

static bool is_data(struct element element)
{
    static const uint8_t entry_bytes[] = {0, 1, 1, 2, 2, 4, 4, 4, 0, 8, 0, 0, 8, 8, 0, 0, 1, 2, 4};
    return element.type < COUNT_OF(entry_bytes) && entry_bytes[element.type] &&
           element.length % entry_bytes[element.type] == 0;
}

/* libmatio reads this many, even if they lie beyond the matrix. */
static size_t least_elements(const struct matrix *matrix)
{
    enum { HEADING = 3 };
    if (has_fields(matrix))
        return HEADING + 2 + (matrix->class == CLASS_OBJECT);
    if (matrix->class == CLASS_SPARSE)
        return HEADING + 3 + matrix->is_complex;
    return has_data(matrix) && matrix->entries > 0 ? HEADING + 1 + matrix->is_complex : HEADING;
}

/* False if it has not the form that libmatio takes for granted at this place in a matrix. */
static bool note_element(struct matrix *matrix, size_t place, struct element element)
{
    size_t names_place = matrix->class == CLASS_OBJECT ? 5 : 4;
    bool has_words = element.type == TYPE_INT32 || element.type == TYPE_UINT32;
    if (place == FLAGS_PLACE) {
        matrix->class = element.word & 0xff;
        matrix->is_complex = element.word & FLAG_COMPLEX;
        matrix->is_logical = element.word & FLAG_LOGICAL;
        return has_words && !element.small && element.length == 8;
    }
    /* An opaque object has no dimensions, but three names. */
    bool opaque = matrix->class == CLASS_OPAQUE;
    if (place == DIMENSIONS_PLACE && !opaque)
        return has_words && !element.small && element.length >= 8 && element.length % 4 == 0;
    if (has_fields(matrix) && place == names_place - 1) {
        matrix->field_name_bytes = element.word;
        return has_words && element.small && element.length == 4;
    }
    if (has_fields(matrix) && place == names_place && matrix->field_name_bytes)
        matrix->fields = element.length / matrix->field_name_bytes;
    bool is_name =
        place <= (size_t)NAME_PLACE + opaque || (has_fields(matrix) && place <= names_place);
    if (is_name)
        return element.type == TYPE_INT8 || element.type == TYPE_UTF8;
    /* MATLAB calls the entries of a sparse logical matrix doubles, although each is one byte. */
    if (matrix->class == CLASS_SPARSE && matrix->is_logical && place == SPARSE_ENTRIES_PLACE &&
        element.type == TYPE_DOUBLE)
        return true;
    return has_data(matrix) ? is_data(element) : element.type == TYPE_MATRIX && !element.small;
}

static bool holds_its_entries(const struct matrix *matrix, uint64_t length)
{
    if (matrix->class == CLASS_CELL)
        return matrix->entries <= (double)matrix->inner_matrices;
    if (has_fields(matrix))
        return matrix->entries * matrix->fields <= (double)matrix->inner_matrices;
    return matrix->class == CLASS_SPARSE || matrix->class == CLASS_OPAQUE ||
           matrix->entries <= (double)length;
}

static bool matrix_is_whole(struct source *source, uint64_t length, int depth);

/* Takes the content of an element that is not small, without its padding. */
static bool take_content(struct source *source, struct matrix *matrix, size_t place,
                         struct element *element, int depth)
{
    if (element->type == TYPE_MATRIX) {
        matrix->inner_matrices++;
        return depth < MOST_DEPTH && matrix_is_whole(source, element->length, depth + 1);
    }
    uint32_t words = element->length / 4;
    if (place != DIMENSIONS_PLACE)
        words = MIN_OF(words, 1);
    for (uint32_t i = 0; i < words; i++) {
        if (!take_word(source, &element->word))
            return false;
        if (place == DIMENSIONS_PLACE)
            matrix->entries = (i ? matrix->entries : 1) * element->word;
    }
    return skip(source, element->length - 4 * words);
}

/* A matrix is a row of elements, each led by its type and length and padded to 8 bytes. */
static bool matrix_is_whole(struct source *source, uint64_t length, int depth)
{
    struct matrix matrix = {0};
    uint64_t left = length;
    size_t place = 0;
    for (; left >= TAG_BYTES; place++) {
        struct element element = {0};
        if (!take_word(source, &element.type) || !take_word(source, &element.length))
            return false;
        left -= TAG_BYTES;
        if (element.type >> 16) {
            element =
                (struct element){element.type & 0xffff, element.type >> 16, true, element.length};
        } else {
            uint64_t padded = MIN_OF(((uint64_t)element.length + 7) / 8 * 8, left);
            if (element.length > left || !take_content(source, &matrix, place, &element, depth) ||
                !skip(source, padded - element.length))
                return false;
            left -= padded;
        }
        if ((element.small && element.length > 4) || !note_element(&matrix, place, element))
            return false;
    }
    /* An empty field or cell may have no elements at all. */
    return ((length == 0 && depth > 0) || place >= least_elements(&matrix)) && skip(source, left) &&
           holds_its_entries(&matrix, length);
}

/* It reads on to the end, where the checksum is. */
static bool unpacks(struct source *source, uint32_t length)
{
    source->unpacking = true;
    source->packed_left = length;
    source->stream = (z_stream){0};
    source->status = inflateInit(&source->stream);
    uint32_t type, size;
    bool whole = take_word(source, &type) && take_word(source, &size) &&
                 (type != TYPE_MATRIX || matrix_is_whole(source, size, 0));
    while (whole && skip(source, CHUNK_BYTES))
        ;
    inflateEnd(&source->stream);
    source->unpacking = false;
    return whole && source->status == Z_STREAM_END;
}

/* Version 5: the header is followed by matrices, each of which may be compressed. */
static bool elements_are_whole(FILE *file, off_t size, bool swapped)
{
    struct source source = {.file = file, .swapped = swapped};
    uint32_t type, length = 0;
    for (off_t at = HEADER_BYTES; at + TAG_BYTES <= size; at += TAG_BYTES + (off_t)length) {
        if (fseeko(file, at, SEEK_SET) != 0 || !take_word(&source, &type) ||
            !take_word(&source, &length) || length > size - at - TAG_BYTES)
            return false;
        if ((type == TYPE_COMPRESSED && !unpacks(&source, length)) ||
            (type == TYPE_MATRIX && !matrix_is_whole(&source, length, 0)))
            return false;
    }
    return true;
}

/* Version 4: each matrix is a heading of five numbers, its name, and its entries. */
static bool matrices_are_whole(FILE *file, off_t size, struct error *error)
{
    enum { TYPE, ROWS, COLUMNS, IS_COMPLEX, NAME_BYTES, FIELDS, LAST_TYPE = 4052, SPARSE = 2 };
    /* The tens of the type say how an entry is stored. */
    static const int entry_bytes[10] = {8, 4, 4, 2, 2, 1};
    uint32_t heading[FIELDS];
    for (off_t at = 0; at + (off_t)sizeof heading <= size;) {
        if (fseeko(file, at, SEEK_SET) != 0 || fread(heading, sizeof heading, 1, file) != 1)
            return false;
        /* A type of 0 reads the same in either order of bytes, and means little-endian. */
        bool swapped =
            heading[TYPE] ? heading[TYPE] > LAST_TYPE : __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
        for (int i = 0; swapped && i < FIELDS; i++)
            heading[i] = __builtin_bswap32(heading[i]);
        double entries = (double)heading[ROWS] * heading[COLUMNS] * (1 + !!heading[IS_COMPLEX]);
        double length = heading[NAME_BYTES] + entries * entry_bytes[heading[TYPE] / 10 % 10];
        at += (off_t)sizeof heading;
        if (length > (double)(size - at))
            return false;
        if (heading[TYPE] % 10 == SPARSE)
            return error_set(error, "holds a sparse matrix in the format of version 4, whose size "
                                    "cannot be checked; save it with save -v7");
        at += (off_t)length;
    }
    return true;
}

static bool is_whole(FILE *file, off_t size, struct error *error)
{
    enum { VERSION_5 = 0x0100, VERSION_7_3 = 0x0200, OWN_ORDER = 'M' << 8 | 'I' };
    uint16_t mark[2] = {0}; /* The header ends with the version and the order of bytes. */
    bool has_header = fseeko(file, HEADER_BYTES - sizeof mark, SEEK_SET) == 0 &&
                      fread(mark, sizeof mark, 1, file) == 1;
    bool swapped = mark[1] == __builtin_bswap16(OWN_ORDER);
    uint16_t version = swapped ? __builtin_bswap16(mark[0]) : mark[0];
    has_header &= swapped || mark[1] == OWN_ORDER;
    if (has_header && version == VERSION_5)
        return elements_are_whole(file, size, swapped);
    return (has_header && version == VERSION_7_3) || matrices_are_whole(file, size, error);
}

bool mat_check(const char *path, struct error *error)
{
    error_format(error, "is damaged or cut short (a length or a checksum is wrong)");
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    struct stat status;
    bool whole = fstat(fileno(file), &status) == 0 && is_whole(file, status.st_size, error);
    fclose(file);
    return whole;
}
