#include "common/io/config_transfer.h"

#include <string.h>
#include <sys/socket.h>

#include "common/base/file.h"
#include "common/base/memory.h"
#include "common/core/version.h"

struct stamp {
    char version[16];
    size_t size;
};

static const struct stamp this_build = {SENSORD_VERSION, sizeof(struct sensor_config)};

struct transfer {
    int fd;
    bool whole;
    struct config_store *store; /* For reading. */
};

static void *write_array(void *context, void *array, size_t bytes)
{
    struct transfer *transfer = context;
    transfer->whole = transfer->whole && file_write_all(transfer->fd, array, bytes);
    return array;
}

bool config_transfer_write(const struct sensor_config *config, int fd)
{
    struct transfer transfer = {fd,
                                file_write_all(fd, &this_build, sizeof this_build) &&
                                    file_write_all(fd, config, sizeof *config),
                                NULL};
    struct sensor_config same = *config;
    sensor_config_visit(&same, write_array, &transfer);
    return transfer.whole;
}

static bool take(int socket, void *bytes, size_t length)
{
    return !length || recv(socket, bytes, length, MSG_WAITALL) == (ssize_t)length;
}

/* Writes only where the bytes differ, so that pages which are shared with a fork stay shared. */
static bool take_changes(int socket, uint8_t *bytes, size_t length)
{
    uint8_t piece[1 << 14];
    for (size_t at = 0; at < length; at += sizeof piece) {
        size_t size = MIN_OF(length - at, sizeof piece);
        if (!take(socket, piece, size))
            return false;
        if (memcmp(bytes + at, piece, size) != 0)
            memcpy(bytes + at, piece, size);
    }
    return true;
}

/* After a short read the arrays are all zeros, so no pointer of the writer's is left in them. */
static void *read_array(void *context, void *writers, size_t bytes)
{
    (void)writers;
    struct transfer *transfer = context;
    struct config_store *store = transfer->store;
    if (store->used == store->count) {
        store->arrays = memory_resize(store->arrays, ++store->count, sizeof *store->arrays);
        store->arrays[store->used] = (struct stored_array){0};
    }
    struct stored_array *array = &store->arrays[store->used++];
    if (!array->bytes || array->length != bytes) {
        free(array->bytes);
        *array = (struct stored_array){memory_new(bytes, 1), bytes};
    }
    transfer->whole = transfer->whole && take_changes(transfer->fd, array->bytes, bytes);
    return transfer->whole ? array->bytes : memset(array->bytes, 0, bytes);
}

bool config_transfer_read(struct sensor_config *config, struct config_store *store, int fd,
                          struct error *error)
{
    struct stamp stamp;
    if (!take(fd, &stamp, sizeof stamp) || stamp.size != this_build.size ||
        strncmp(stamp.version, this_build.version, sizeof stamp.version) != 0 ||
        !take(fd, config, sizeof *config))
        return error_set(error, "descriptor %d: holds no config from a sensorctl of this version",
                         fd);
    sensor_config_point_at_texts(config);
    struct transfer transfer = {fd, true, store};
    store->used = 0;
    sensor_config_visit(config, read_array, &transfer);
    return transfer.whole || error_set(error, "descriptor %d: the config is cut short", fd);
}

void config_store_free(struct config_store *store, bool hand_over)
{
    for (size_t i = hand_over ? store->used : 0; i < store->count; i++)
        free(store->arrays[i].bytes);
    free(store->arrays);
}
