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

bool config_transfer_write(const struct sensor_config *config, int fd)
{
    struct config_arrays arrays = sensor_config_arrays(config);
    bool written = file_write_all(fd, &this_build, sizeof this_build) &&
                   file_write_all(fd, config, sizeof *config);
    for (int i = 0; written && i < CONFIG_ARRAYS; i++)
        written = file_write_all(fd, config_array(&arrays, i), arrays.each[i].bytes);
    return written;
}

static bool take(int socket, void *bytes, size_t length)
{
    return !length || recv(socket, bytes, length, MSG_WAITALL) == (ssize_t)length;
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
    struct config_arrays arrays = sensor_config_arrays(config);
    bool whole = true;
    for (int i = 0; i < CONFIG_ARRAYS; i++) {
        void *array = memory_new(arrays.each[i].bytes, 1);
        memcpy(arrays.each[i].pointer_at, &array, sizeof array);
        whole &= take(fd, array, arrays.each[i].bytes);
    }
    if (!whole)
        sensor_config_free(config);
    return whole || error_set(error, "descriptor %d: the config is cut short", fd);
}
