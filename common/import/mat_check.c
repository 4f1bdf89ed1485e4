/*
 * libmatio neither notices that a version 5 file stops short nor tests its checksums, and then
 * gives wrong numbers. In such a file a header is followed by elements, each led by its type and
 * length.
 */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <zlib.h>

#include "common/base/memory.h"
#include "common/import/variables.h"

enum { HEADER_BYTES = 128, TYPE_COMPRESSED = 15, CHUNK_BYTES = 1 << 14 };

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

static bool elements_are_whole(FILE *file, off_t size, bool swapped)
{
    uint32_t tag[2];
    for (off_t at = HEADER_BYTES; at + (off_t)sizeof tag <= size;) {
        if (fseeko(file, at, SEEK_SET) != 0 || fread(tag, sizeof tag, 1, file) != 1)
            return false;
        for (int i = 0; swapped && i < 2; i++)
            tag[i] = __builtin_bswap32(tag[i]);
        at += (off_t)sizeof tag + tag[1];
        if (at > size || (tag[0] == TYPE_COMPRESSED && !unpacks(file, tag[1])))
            return false;
    }
    return true;
}

bool mat_check_version_5(const char *path)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    uint8_t header[HEADER_BYTES];
    struct stat status;
    const uint16_t own_order = 'M' << 8 | 'I';
    bool whole = fstat(fileno(file), &status) == 0 && fread(header, sizeof header, 1, file) == 1 &&
                 elements_are_whole(file, status.st_size,
                                    memcmp(header + HEADER_BYTES - 2, &own_order, 2) != 0);
    fclose(file);
    return whole;
}
