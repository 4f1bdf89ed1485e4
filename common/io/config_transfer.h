/* Hands a sensor's config to another process of the same build, as raw memory on a stream socket.
 */
#pragma once

#include "common/protocol/sensor_config.h"

/*
 * Owns the arrays of the last config that was read, and lends them to the next. Processes that are
 * forked between the reads then share the memory of whatever their configs have in common, which
 * for a large plant is nearly all. Start with zeros.
 */
struct config_store {
    struct stored_array {
        void *bytes;
        size_t length;
    } * arrays;
    size_t count, used;
};

bool config_transfer_write(const struct sensor_config *config, int fd);
bool config_transfer_read(struct sensor_config *config, struct config_store *store, int fd,
                          struct error *error);
/* With `hand_over`, the last config keeps its arrays, and owns them from now on. */
void config_store_free(struct config_store *store, bool hand_over);
