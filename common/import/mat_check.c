/*
 * libmatio neither notices that a version 5 file stops short nor tests its checksums, and then
 * gives wrong numbers. In a version 4 file it believes any length, and may fill gigabytes for a
 * name, or for the columns of a sparse matrix.
 */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <zlib.h>

#include "common/base/memory.h"
#include "common/import/variables.h"

enum {
    HEADER_BYTES = 128,
    TYPE_MATRIX = 14,
    TYPE_COMPRESSED = 15,
    MOST_DEPTH = 64,
    CHUNK_BYTES = 1 << 14
};

/* Unpacks the next `length` bytes only to reach the checksum at their end. */
static bool unpacks(FILE *file, size_t length)
{
    uint8_t packed[CHUNK_BYTES], unpacked[CHUNK_BYTES];
    z_stream stream = {0};
    int status = inflateInit(&stream);
    while (status == Z_OK) {
        if (stream.avail_in == 0) {
            stream.next_in = packed;
            stream.avail_in = (uInt)fread(packed, 1, MIN_OF(length, sizeof packed), file);
            length -= stream.avail_in;
        }
        stream.next_out = unpacked;
        stream.avail_out = sizeof unpacked;
        status = inflate(&stream, Z_NO_FLUSH);
    }
    inflateEnd(&stream);
    return status == Z_STREAM_END;
}

/*
 * Version 5: the header is followed by elements, each led by its type and length. A matrix holds
 * more of them, padded to 8 bytes. One of up to 4 bytes has its length in the type's upper half.
 */
static bool elements_are_whole(FILE *file, off_t at, off_t end, bool swapped, int depth)
{
    uint32_t tag[2];
    while (at + (off_t)sizeof tag <= end) {
        if (fseeko(file, at, SEEK_SET) != 0 || fread(tag, sizeof tag, 1, file) != 1)
            return false;
        for (int i = 0; swapped && i < 2; i++)
            tag[i] = __builtin_bswap32(tag[i]);
        off_t length = depth && tag[0] >> 16 ? 0 : tag[1];
        at += (off_t)sizeof tag;
        if (length > end - at || (tag[0] == TYPE_COMPRESSED && !unpacks(file, tag[1])))
            return false;
        if (tag[0] == TYPE_MATRIX &&
            (depth == MOST_DEPTH || !elements_are_whole(file, at, at + length, swapped, depth + 1)))
            return false;
        at += depth ? (length + 7) / 8 * 8 : length;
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
        return elements_are_whole(file, HEADER_BYTES, size, swapped, 0);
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
