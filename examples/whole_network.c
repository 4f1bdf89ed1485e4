/*
 * A whole network in one call: five thermometers in a ring, of which one reads 15 degrees high.
 * Build it with: cc whole_network.c $(pkg-config --cflags --libs sensord)
 */
#include <sensord.h>
#include <stdio.h>

enum { SENSORS = 5, LIAR = 4 };

static bool set(sensord_model *model, const char *key, double value, sensord_error *error)
{
    return sensord_model_set(model, key, &value, 1, error) == SENSORD_OK;
}

static bool describe(sensord_model *model, sensord_error *error)
{
    const double C[] = {1};
    bool good = sensord_model_set_text(model, "filter.algorithm", "guarded", error) == SENSORD_OK &&
                set(model, "system.A", 1, error) &&
                set(model, "system.process_noise_bound", 0.1, error) &&
                set(model, "system.sensor_noise_bound", 0.2, error) &&
                set(model, "system.initial_error_bound", 50, error) &&
                set(model, "filter.initial_estimate", 0, error) &&
                set(model, "filter.max_attacked", 1, error);
    for (uint32_t id = 1; good && id <= SENSORS; id++)
        good = sensord_model_add_sensor(model, id, C, 1, error) == SENSORD_OK;
    for (uint32_t id = 1; good && id <= SENSORS; id++)
        good = sensord_model_add_link(model, id, id % SENSORS + 1, error) == SENSORD_OK;
    return good && sensord_model_finish(model, error) == SENSORD_OK;
}

int main(void)
{
    sensord_model *model = NULL;
    sensord_network *network = NULL;
    sensord_error error;
    if (sensord_model_new(&model, 1, &error) != SENSORD_OK || !describe(model, &error) ||
        sensord_network_new(&network, model, &error) != SENSORD_OK) {
        fprintf(stderr, "%s\n", error.text);
        sensord_model_free(model);
        return 1;
    }
    for (int step = 1; step <= 10; step++) {
        double readings[SENSORS] = {20.1, 19.9, 20.05, 20, 19.95};
        readings[LIAR - 1] += 15;
        if (sensord_network_step(network, readings, SENSORS, NULL, 0) != SENSORD_OK)
            break;
        const sensord_result *result = sensord_network_result(network, 1);
        printf("step %d: %.2f ± %.2f", step, result->estimate[0], result->bounds[0]);
        for (size_t i = 0; i < result->conviction_count; i++)
            printf(", sensor %u lies", (unsigned)result->convictions[i]);
        printf("\n");
    }
    sensord_network_free(network);
    sensord_model_free(model);
    return 0;
}
