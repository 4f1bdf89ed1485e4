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
};

static void *write_array(void *context, void *array, size_t bytes)
{
    struct transfer *transfer = context;
    transfer->whole = transfer->whole && file_write_all(transfer->fd, array, bytes);
    return array;
}

bool config_transfer_write(const struct sensor_config *config, int fd)
{
    struct transfer transfer = {fd, file_write_all(fd, &this_build, sizeof this_build) &&
                                        file_write_all(fd, config, sizeof *config)};
    struct sensor_config same = *config;
    sensor_config_visit(&same, write_array, &transfer);
    return transfer.whole;
}

static bool take(int socket, void *bytes, size_t length)
{
    return !length || recv(socket, bytes, length, MSG_WAITALL) == (ssize_t)length;
}

/* After a short read the arrays are all zeros, so no pointer of the writer's is left in them. */
static void *read_array(void *context, void *writers, size_t bytes)
{
    (void)writers;
    struct transfer *transfer = context;
    void *array = memory_new(bytes, 1);
    transfer->whole = transfer->whole && take(transfer->fd, array, bytes);
    return transfer->whole ? array : memset(array, 0, bytes);
}

bool config_transfer_read(struct sensor_config *config, int fd, struct error *error)
{
    struct stamp stamp;
    if (!take(fd, &stamp, sizeof stamp) || stamp.size != this_build.size ||
        strncmp(stamp.version, this_build.version, sizeof stamp.version) != 0 ||
        !take(fd, config, sizeof *config))
        return error_set(error, "descriptor %d: holds no config from a sensorctl of this version",
                         fd);
    sensor_config_point_at_texts(config);
    struct transfer transfer = {fd, true};
    sensor_config_visit(config, read_array, &transfer);
    if (!transfer.whole)
        sensor_config_free(config);
    return transfer.whole || error_set(error, "descriptor %d: the config is cut short", fd);
}
