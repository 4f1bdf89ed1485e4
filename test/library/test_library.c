/* libsensord through its header: its results, its frames, its refusals, memory, and threads. */
#include <math.h>
#include <pthread.h>

#include "common/base/memory.h"
#include "common/core/random.h"
#include "common/library/sensord.h"
#include "test/support/harness.h"

enum { SENSORS = 6, STEPS = 12, MOST_STATES = 40 };

#define OK(call) ck_assert_int_eq(call, SENSORD_OK)
#define TRY(call) (status = status == SENSORD_OK ? (call) : status)

/* The linker sends the project's allocations here, under names that it chooses. */
static _Thread_local long allocations, doomed = -1;
void *real_malloc(size_t size) __asm__("__real_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *real_realloc(void *block, size_t size) __asm__("__real_realloc");
void *counted_malloc(size_t size) __asm__("__wrap_malloc");
void *counted_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *counted_realloc(void *block, size_t size) __asm__("__wrap_realloc");

void *counted_malloc(size_t size)
{
    return allocations++ == doomed ? NULL : real_malloc(size);
}

void *counted_calloc(size_t count, size_t size)
{
    return allocations++ == doomed ? NULL : real_calloc(count, size);
}

void *counted_realloc(void *block, size_t size)
{
    return allocations++ == doomed ? NULL : real_realloc(block, size);
}

static sensord_status set(sensord_model *model, const char *key, double value)
{
    return sensord_model_set(model, key, &value, 1, NULL);
}

/* A ring of sensors with ids 10, 20, ... on a stable plant with one input. It is not finished. */
static sensord_status describe(sensord_model **made, const char *algorithm, size_t n)
{
    double A[MOST_STATES * MOST_STATES], row[MOST_STATES];
    sensord_status status = sensord_model_new(made, n, NULL);
    sensord_model *model = *made;
    for (size_t i = 0; i < n * n; i++)
        A[i] = random_between(random_at(1, i), -0.9, 0.9) / (double)n;
    TRY(sensord_model_set_text(model, "filter.algorithm", algorithm, NULL));
    TRY(sensord_model_set(model, "system.A", A, n * n, NULL));
    TRY(sensord_model_set(model, "system.B", A, n, NULL));
    TRY(sensord_model_set(model, "filter.initial_estimate", A, n, NULL));
    TRY(set(model, "system.process_noise_bound", 0.1));
    TRY(set(model, "system.sensor_noise_bound", 0.1));
    TRY(set(model, "system.initial_error_bound", 5));
    TRY(set(model, "filter.beta", 5));
    TRY(set(model, "filter.rounds", 4));
    TRY(set(model, "filter.max_attacked", 1));
    for (uint32_t i = SENSORS; i > 0; i--) {
        for (size_t j = 0; j < n; j++)
            row[j] = random_between(random_at(i + 1, j), 0.5, 1) * (random_at(i, j) % 2 ? 1 : -1);
        TRY(sensord_model_add_sensor(model, 10 * i, row, n, NULL));
    }
    for (uint32_t i = 1; i <= SENSORS; i++)
        TRY(sensord_model_add_link(model, 10 * i, 10 * (i % SENSORS + 1), NULL));
    return status;
}

static sensord_model *finished(const char *algorithm, size_t n)
{
    sensord_model *model;
    sensord_error error;
    OK(describe(&model, algorithm, n));
    ck_assert_msg(sensord_model_finish(model, &error) == SENSORD_OK, "%s", error.text);
    return model;
}

/* The plant is at rest, and the third sensor lies from step 5. */
static void read_plant(uint64_t step, double readings[SENSORS])
{
    for (uint32_t i = 0; i < SENSORS; i++)
        readings[i] =
            random_between(random_at(step, i), -0.1, 0.1) + (i == 2 && step >= 5 ? 50 : 0);
}

static const double no_push = 0;

static void trade(sensord_sensor *const *sensors, uint32_t from, uint32_t to,
                  sensord_status *outcome)
{
    const void *frame = NULL;
    size_t length = 0;
    sensord_status status = *outcome;
    TRY(sensord_sensor_send(sensors[from], 10 * (to + 1), &frame, &length));
    TRY(sensord_sensor_receive(sensors[to], 10 * (from + 1), frame, length));
    *outcome = status;
}

/* Check allocates for each assertion, so there is none between the two counts. */
static void step_each(sensord_sensor *const *sensors, uint64_t step, const double *readings)
{
    sensord_status status = SENSORD_OK;
    long before = allocations;
    for (uint32_t i = 0; i < SENSORS; i++)
        TRY(sensord_sensor_begin(sensors[i], step, &readings[i], 1, &no_push, 1));
    while (status == SENSORD_OK && sensord_sensor_round(sensors[0])) {
        for (uint32_t i = SENSORS; i--;) {
            trade(sensors, i, (i + 1) % SENSORS, &status);
            trade(sensors, (i + 1) % SENSORS, i, &status);
        }
        for (uint32_t i = 0; i < SENSORS; i++)
            TRY(sensord_sensor_end_round(sensors[i]));
    }
    ck_assert_int_eq(allocations, before);
    OK(status);
}

static int filter_count(void)
{
    int count = 0;
    while (filter_table[count])
        count++;
    return count;
}

START_TEST(sensors_that_trade_bytes_equal_the_network_and_allocate_nothing)
{
    sensord_model *model = finished(filter_table[_i]->name, 2);
    sensord_network *network;
    sensord_sensor *sensors[SENSORS];
    OK(sensord_network_new(&network, model, NULL));
    for (uint32_t i = 0; i < SENSORS; i++)
        OK(sensord_sensor_new(&sensors[i], model, 10 * (i + 1), NULL));
    for (uint64_t step = 1; step <= STEPS; step++) {
        double readings[SENSORS];
        read_plant(step, readings);
        step_each(sensors, step, readings);
        OK(sensord_network_step(network, readings, SENSORS, &no_push, 1));
        for (uint32_t i = 0; i < SENSORS; i++) {
            const sensord_result *own = sensord_sensor_result(sensors[i]);
            const sensord_result *whole = sensord_network_result(network, 10 * (i + 1));
            ck_assert(own->estimate[0] == whole->estimate[0] &&
                      own->estimate[1] == whole->estimate[1]);
            ck_assert(own->step == step && !own->degraded && own->flagged == whole->flagged);
            ck_assert(!(fabs(own->estimate[0]) > own->bounds[0]));
        }
    }
    const sensord_result *last = sensord_sensor_result(sensors[0]);
    if (filter_table[_i]->convicts)
        ck_assert(last->conviction_count == 1 && last->convictions[0] == 30 && last->bound < 1);
    ck_assert(sensord_sensor_result(sensors[2])->flagged == filter_table[_i]->flags);
    for (uint32_t i = 0; i < SENSORS; i++)
        sensord_sensor_free(sensors[i]);
    sensord_network_free(network);
    sensord_model_free(model);
}
END_TEST

START_TEST(a_frame_is_used_only_where_it_belongs)
{
    bool relays = filter_table[_i]->relays;
    sensord_model *model = finished(filter_table[_i]->name, 2);
    sensord_model *other_model = finished(filter_table[_i]->name, 3);
    sensord_sensor *a, *b, *stranger;
    OK(sensord_sensor_new(&a, model, 10, NULL));
    OK(sensord_sensor_new(&b, model, 20, NULL));
    OK(sensord_sensor_new(&stranger, other_model, 20, NULL));
    const void *sent;
    size_t length;
    ck_assert_int_eq(sensord_sensor_send(a, 20, &sent, &length), SENSORD_MISUSE);
    OK(sensord_sensor_begin(a, 1, &no_push, 1, NULL, 0));
    ck_assert_int_eq(sensord_sensor_begin(a, 2, NULL, 0, NULL, 0), SENSORD_MISUSE);
    ck_assert_int_eq(sensord_sensor_send(a, 30, &sent, &length), SENSORD_INVALID);
    OK(sensord_sensor_send(a, 20, &sent, &length));
    ck_assert_int_eq(sensord_sensor_receive(b, 10, sent, length),
                     relays ? SENSORD_OK : SENSORD_EARLY);
    OK(sensord_sensor_begin(b, 1, NULL, 0, NULL, 0));
    ck_assert_int_eq(sensord_sensor_receive(b, 30, sent, length), SENSORD_BAD_FRAME);
    ck_assert_int_eq(sensord_sensor_receive(stranger, 10, sent, length), SENSORD_BAD_FRAME);
    ck_assert_int_eq(sensord_sensor_receive(b, 10, sent, length - 1), SENSORD_BAD_FRAME);
    ck_assert_int_eq(sensord_sensor_receive(b, 10, sent, 3), SENSORD_BAD_FRAME);
    OK(sensord_sensor_receive(b, 10, sent, length));
    ck_assert_ptr_null(sensord_sensor_result(b));
    while (sensord_sensor_round(b)) {
        ck_assert_int_eq(sensord_sensor_receive(b, 10, sent, length),
                         relays ? SENSORD_OK : SENSORD_LATE);
        OK(sensord_sensor_end_round(b));
    }
    ck_assert(sensord_sensor_result(b)->degraded);
    ck_assert_int_eq(sensord_sensor_begin(b, 1, NULL, 0, NULL, 0), SENSORD_MISUSE);
    ck_assert_int_eq(sensord_sensor_end_round(b), SENSORD_MISUSE);
    OK(sensord_sensor_reconnect(b, 10));
    sensord_sensor_free(a);
    sensord_sensor_free(b);
    sensord_sensor_free(stranger);
    sensord_model_free(model);
    sensord_model_free(other_model);
}
END_TEST

START_TEST(a_wrong_value_is_named)
{
    static const struct {
        const char *key;
        size_t count;
        double values[4];
        const char *words;
    } cases[] = {
        {"system.A", 3, {0}, "system.A: has 3 numbers"},
        {"system.B", 3, {0}, "system.B: has 3 numbers"},
        {"system.A", 4, {0, NAN}, "system.A: entry 1 is nan"},
        {"filter.rounds", 1, {1.5}, "filter.rounds: is 1.5"},
        {"filter.bet", 1, {1}, "filter.bet: is not a key"},
        {"system.Q", 4, {1, 2, 3, 4}, "system.Q: is not a covariance"},
        {"system.continuous", 1, {1}, "system.dt: is missing"},
        {"filter.max_attacked", 1, {6}, "filter.max_attacked: is 6"},
        {"filter.alpha", 1, {0.9}, "filter.alpha: is 0.9"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        sensord_model *model;
        sensord_error error;
        OK(describe(&model, "saturation", 2));
        sensord_status status =
            sensord_model_set(model, cases[i].key, cases[i].values, cases[i].count, &error);
        TRY(sensord_model_finish(model, &error));
        ck_assert_int_eq(status, SENSORD_INVALID);
        assert_contains(error.text, cases[i].words);
        sensord_network *network;
        ck_assert_int_eq(sensord_network_new(&network, model, NULL), SENSORD_MISUSE);
        sensord_model_free(model);
    }
    sensord_model *model = finished("saturation", 2);
    ck_assert_int_eq(set(model, "filter.beta", 1), SENSORD_MISUSE);
    sensord_model_free(model);
}
END_TEST

/* Under the sanitizers this also shows that no failure leaks. */
START_TEST(every_allocation_may_fail)
{
    for (long fatal = 0;; fatal++) {
        sensord_model *model;
        sensord_network *network = NULL;
        sensord_sensor *sensor = NULL;
        allocations = 0;
        doomed = fatal;
        sensord_status status = describe(&model, filter_table[_i]->name, 2);
        TRY(sensord_model_finish(model, NULL));
        TRY(sensord_network_new(&network, model, NULL));
        TRY(sensord_sensor_new(&sensor, model, 10, NULL));
        sensord_sensor_free(sensor);
        sensord_network_free(network);
        sensord_model_free(model);
        bool struck = allocations > doomed;
        doomed = -1;
        ck_assert_msg(status == (struck ? SENSORD_NO_MEMORY : SENSORD_OK),
                      "status %d when allocation %ld fails", status, fatal);
        if (!struck) {
            ck_assert_int_gt(fatal, 50);
            break;
        }
    }
}
END_TEST

struct worker {
    const char *algorithm;
    uint64_t hash; /* Of every estimate; 0 after a failure. */
};

/* The states are enough for the design, the set-up and the steps all to call OpenBLAS. */
static void *work(void *argument)
{
    struct worker *worker = argument;
    sensord_status status = SENSORD_OK;
    for (int repeat = 0; repeat < 3; repeat++) {
        sensord_model *model = NULL;
        sensord_network *network = NULL;
        TRY(describe(&model, worker->algorithm, MOST_STATES));
        TRY(sensord_model_finish(model, NULL));
        TRY(sensord_network_new(&network, model, NULL));
        for (uint64_t step = 1; status == SENSORD_OK && step <= STEPS; step++) {
            double readings[SENSORS];
            uint64_t bits;
            read_plant(step, readings);
            status = sensord_network_step(network, readings, SENSORS, &no_push, 1);
            memcpy(&bits, sensord_network_result(network, 10)->estimate, sizeof bits);
            worker->hash = random_at(worker->hash, bits);
        }
        sensord_network_free(network);
        sensord_model_free(model);
    }
    if (status != SENSORD_OK)
        worker->hash = 0;
    return NULL;
}

START_TEST(threads_get_the_bytes_that_one_thread_gets)
{
    enum { THREADS = 4 };
    struct worker alone = {filter_table[_i]->name, 0}, workers[THREADS];
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        workers[i] = alone;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, work, &workers[i]), 0);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    work(&alone);
    ck_assert_uint_ne(alone.hash, 0);
    for (int i = 0; i < THREADS; i++)
        ck_assert_uint_eq(workers[i].hash, alone.hash);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, sensors_that_trade_bytes_equal_the_network_and_allocate_nothing, 0,
                        filter_count());
    tcase_add_loop_test(tests, a_frame_is_used_only_where_it_belongs, 0, filter_count());
    tcase_add_test(tests, a_wrong_value_is_named);
    tcase_add_loop_test(tests, every_allocation_may_fail, 0, filter_count());
    tcase_add_loop_test(tests, threads_get_the_bytes_that_one_thread_gets, (int)filter_find("lfre"),
                        filter_count());
}
