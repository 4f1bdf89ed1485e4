/*
 * One sensor inside your own program. Two processes track a cart: one measures its position and
 * the other its speed. They trade frames over a socket pair, where you would use your own
 * transport. Build it with: cc one_sensor.c $(pkg-config --cflags --libs sensord)
 */
#include <sensord.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

enum { POSITION = 1, SPEED = 2 };

static void require(sensord_status status, const sensord_error *error)
{
    if (status == SENSORD_OK)
        return;
    fprintf(stderr, "%s\n", error ? error->text : sensord_status_text(status));
    exit(1);
}

/* Every sensor of a network states the same model. */
static sensord_model *describe(void)
{
    const struct {
        const char *key;
        size_t count;
        double values[4];
    } settings[] = {
        {"system.A", 4, {1, 0.1, 0, 1}},          {"system.process_noise_bound", 1, {0.01}},
        {"system.sensor_noise_bound", 1, {0.05}}, {"system.initial_error_bound", 1, {10}},
        {"filter.initial_estimate", 2, {0, 0}},   {"filter.max_attacked", 1, {0}},
    };
    sensord_model *model;
    sensord_error error;
    require(sensord_model_new(&model, 2, &error), &error);
    require(sensord_model_set_text(model, "filter.algorithm", "guarded", &error), &error);
    for (size_t i = 0; i < sizeof settings / sizeof *settings; i++)
        require(sensord_model_set(model, settings[i].key, settings[i].values, settings[i].count,
                                  &error),
                &error);
    require(sensord_model_add_sensor(model, POSITION, (double[]){1, 0}, 2, &error), &error);
    require(sensord_model_add_sensor(model, SPEED, (double[]){0, 1}, 2, &error), &error);
    require(sensord_model_add_link(model, POSITION, SPEED, &error), &error);
    require(sensord_model_finish(model, &error), &error);
    return model;
}

/* A frame that is lost, or that the sensor refuses, only makes the step a degraded one. */
static void trade(sensord_sensor *sensor, uint32_t neighbour, int link)
{
    const void *frame;
    size_t length;
    require(sensord_sensor_send(sensor, neighbour, &frame, &length), NULL);
    send(link, frame, length, MSG_NOSIGNAL);
    char received[4096];
    ssize_t got = recv(link, received, sizeof received, 0);
    if (got > 0)
        sensord_sensor_receive(sensor, neighbour, received, (size_t)got);
}

int main(void)
{
    int pair[2];
    pid_t child = socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair) == 0 ? fork() : -1;
    if (child < 0)
        return 1;
    uint32_t self = child ? POSITION : SPEED, neighbour = child ? SPEED : POSITION;
    int link = pair[self - 1];
    setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 5},
               sizeof(struct timeval));

    sensord_model *model = describe();
    sensord_sensor *sensor;
    sensord_error error;
    require(sensord_sensor_new(&sensor, model, self, &error), &error);
    for (int step = 1; step <= 20; step++) {
        double reading = self == POSITION ? 0.2 * step : 2;
        require(sensord_sensor_begin(sensor, (uint64_t)step, &reading, 1, NULL, 0), NULL);
        while (sensord_sensor_round(sensor)) {
            trade(sensor, neighbour, link);
            require(sensord_sensor_end_round(sensor), NULL);
        }
        const sensord_result *result = sensord_sensor_result(sensor);
        if (self == SPEED)
            printf("step %d: the speed sensor puts the cart at %.2f ± %.2f\n", step,
                   result->estimate[0], result->bounds[0]);
    }
    sensord_sensor_free(sensor);
    sensord_model_free(model);
    return 0;
}
