/* The guarded filter's records: how they are relayed, and that sharing the work changes no bit. */
#include <math.h>

#include "common/guarded/relay.h"
#include "test/support/rig.h"

static const struct record_format formats[] = {{3, 30, 1}, {7, 70, 2}, {9, 90, 1}};
enum { ROOM = 256 };

struct frame {
    uint8_t bytes[ROOM];
    size_t length;
};

static struct relay *make_relay(uint32_t own, struct record_signer signer)
{
    struct relay *relay = keep(malloc(sizeof *relay));
    *relay = (struct relay){formats, .sensors = 3, .own = own, .links = 2, .signer = signer};
    struct arena arena = {0};
    relay_lay_out(relay, &arena);
    ck_assert(arena_open(&arena));
    keep(arena.base);
    relay_lay_out(relay, &arena);
    relay_begin(relay, 5, NULL);
    return relay;
}

static void add_record(struct frame *frame, struct record_format format, uint64_t step)
{
    record_write(frame->bytes + frame->length, &format, step, (double[]){1, 2, 3}, 0);
    frame->length += record_size(&format);
}

static bool deliver(struct relay *relay, const struct frame *frame)
{
    struct cursor cursor = cursor_reader(frame->bytes, frame->length);
    relay_read(relay, 0, &cursor);
    return cursor_done(&cursor);
}

static struct frame written(struct relay *relay, uint32_t link)
{
    struct frame frame;
    struct cursor cursor = cursor_writer(frame.bytes, ROOM);
    relay_write(relay, link, &cursor);
    frame.length = cursor_used(&cursor);
    return frame;
}

static uint64_t held_step(const struct relay *relay, uint32_t sensor)
{
    return record_step(relay_record(relay, sensor));
}

START_TEST(only_the_newest_record_of_a_known_sensor_is_kept)
{
    struct relay *relay = make_relay(0, (struct record_signer){0});
    struct frame frame = {0};
    add_record(&frame, (struct record_format){8, 70, 3}, 5); /* An unknown id. */
    add_record(&frame, (struct record_format){7, 71, 2}, 5); /* Another definition. */
    add_record(&frame, (struct record_format){7, 70, 3}, 5); /* Another length. */
    add_record(&frame, formats[0], 5);                       /* Its own. */
    add_record(&frame, formats[1], 4);
    add_record(&frame, formats[1], 3);
    add_record(&frame, formats[2], 7); /* From the future. */
    ck_assert(deliver(relay, &frame));
    ck_assert(held_step(relay, 0) == 0 && held_step(relay, 1) == 4 && held_step(relay, 2) == 0);
}
END_TEST

START_TEST(a_record_of_the_next_step_waits_for_it)
{
    struct relay *relay = make_relay(0, (struct record_signer){0});
    struct frame frame = {0};
    add_record(&frame, formats[1], 6);
    add_record(&frame, formats[1], 5);
    ck_assert(deliver(relay, &frame) && held_step(relay, 1) == 5);
    relay_begin(relay, 6, NULL);
    ck_assert_uint_eq(held_step(relay, 1), 6);
}
END_TEST

START_TEST(a_frame_that_is_cut_short_changes_nothing)
{
    struct relay *relay = make_relay(0, (struct record_signer){0});
    struct frame frame = {0};
    add_record(&frame, formats[1], 5);
    size_t first = frame.length;
    add_record(&frame, formats[2], 5);
    while (--frame.length > first)
        ck_assert(!deliver(relay, &frame) && held_step(relay, 1) == 0);
}
END_TEST

START_TEST(news_goes_once_to_each_other_link_and_again_to_a_new_one)
{
    struct relay *relay = make_relay(0, (struct record_signer){0});
    struct frame frame = {0};
    add_record(&frame, formats[1], 5);
    deliver(relay, &frame);
    relay_publish(relay);
    ck_assert(written(relay, 0).length == 0 && written(relay, 1).length == frame.length);
    deliver(relay, &frame);
    relay_publish(relay);
    ck_assert_uint_eq(written(relay, 1).length, 0);
    relay->is_new_link[0] = true;
    struct frame again = written(relay, 0);
    ck_assert_mem_eq(again.bytes, frame.bytes, frame.length);
}
END_TEST

/* A checksum stands in for a signature. */
static void sign(void *context, const uint8_t *record, size_t length, uint8_t *signature)
{
    (void)context;
    *signature = 0;
    for (size_t i = 0; i < length; i++)
        *signature += record[i];
}

static enum signature_verdict verify(void *context, uint32_t sensor, const uint8_t *record,
                                     size_t length, const uint8_t *signature)
{
    uint8_t expected;
    sign(NULL, record, length, &expected);
    ++*(int *)context;
    return sensor == 1 && *signature == expected ? SIGNATURE_GOOD : SIGNATURE_BAD;
}

START_TEST(a_signature_is_verified_once_and_travels_on)
{
    int checks = 0;
    struct record_signer signer = {1, sign, verify, &checks};
    struct relay *author = make_relay(1, signer), *middle = make_relay(0, signer);
    relay_begin(author, 5, (double[]){1, 2});
    relay_publish(author);
    struct frame frame = written(author, 0), altered = frame;
    altered.bytes[RECORD_HEAD]++;
    ck_assert(deliver(middle, &altered) && held_step(middle, 1) == 0);
    ck_assert(deliver(middle, &frame) && deliver(middle, &frame) && held_step(middle, 1) == 5);
    ck_assert_int_eq(checks, 2);
    ck_assert(middle->forged[0] && !middle->forged[1]);
    relay_publish(middle);
    struct frame passed_on = written(middle, 1);
    ck_assert_mem_eq(passed_on.bytes, frame.bytes, frame.length);
}
END_TEST

START_TEST(forged_and_old_records_cost_only_a_few_checks_in_a_step)
{
    int checks = 0;
    bool forging = _i;
    struct record_signer signer = {1, sign, verify, &checks};
    struct relay *author = make_relay(1, signer), *middle = make_relay(0, signer);
    relay_begin(middle, 1000, NULL);
    for (uint64_t step = 1; step < 100; step++) {
        relay_begin(author, step, (double[]){1, 2});
        relay_publish(author);
        struct frame frame = written(author, 0);
        frame.bytes[RECORD_HEAD] += forging;
        ck_assert(deliver(middle, &frame));
    }
    ck_assert_int_eq(checks, forging ? 4 : 6);
    relay_begin(middle, 1001, NULL);
    struct frame last = written(author, 0);
    ck_assert(deliver(middle, &last) && held_step(middle, 1) == 99);
}
END_TEST

enum { SENSORS = 6 };

/* Runs a step's rounds as daemons do, each with a filter of its own, and frames as bytes. */
static void exchange_bytes(struct rig *rig, struct estimator *alone)
{
    const struct graph *links = &rig->model.links;
    for (uint32_t round = 1; round <= rig->model.rounds; round++) {
        for (uint32_t i = 0; i < SENSORS; i++)
            estimator_publish(&alone[i]);
        for (uint32_t i = 0; i < SENSORS; i++) {
            for (uint32_t arc = links->start[i]; arc < links->start[i + 1]; arc++) {
                uint8_t bytes[4 * ROOM];
                uint32_t link = arc - links->start[i];
                struct cursor cursor = cursor_writer(bytes, sizeof bytes);
                estimator_write_frame(&alone[links->adjacent[arc]], rig->ensemble.back_links[arc],
                                      &cursor);
                if (!rig->ensemble.loses || !rig->ensemble.loses(rig, i, link, round))
                    estimator_read_frame(&alone[i], link, bytes, cursor_used(&cursor));
            }
        }
    }
}

START_TEST(separate_sensors_get_the_bits_of_those_that_share_their_work)
{
    struct rig rig;
    struct estimator alone[SENSORS];
    struct model_problem problem;
    rig_draft(&rig, 2, 1, 1);
    rig.model.A[1] = 0.1;
    rig.model.process_noise_bound = 0.01;
    rig.model.rounds = _i == 2 ? 2 : 3;
    rig.loss = _i == 1 ? 0.03 : 0;
    rig_add(&rig, SENSORS - 1, 1, (double[]){1, 0.5}, 0.1);
    rig_add(&rig, 1, 1, NULL, 0);
    rig_start(&rig);
    for (uint32_t i = 0; i < SENSORS; i++) {
        struct estimator_setup setup = estimator_setup_of(&rig.model, &rig.design, i);
        ck_assert(estimator_init(&alone[i], &setup, &problem) == MODEL_OK);
        estimator_reset(&alone[i], (double[2]){0});
    }
    while (rig.step < 60) {
        rig_move(&rig, (double[]){0, 0.01});
        for (uint32_t i = 0; i < SENSORS; i++) {
            rig.readings[i] += rig_between(&rig, -0.1, 0.1) + (i == 2) * 0.01 * (double)rig.step;
            estimator_begin(&alone[i], rig.step, &rig.readings[i], NULL);
        }
        rig_step(&rig);
        exchange_bytes(&rig, alone);
        for (uint32_t i = 0; i < SENSORS; i++) {
            estimator_finish(&alone[i]);
            ck_assert_mem_eq(alone[i].report.estimates, rig_report(&rig, i)->estimates, 16);
            ck_assert_mem_eq(alone[i].report.bounds, rig_report(&rig, i)->bounds, 16);
        }
    }
    for (uint32_t i = 0; i < SENSORS; i++)
        estimator_free(&alone[i]);
    rig_free(&rig);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, only_the_newest_record_of_a_known_sensor_is_kept);
    tcase_add_test(tests, a_record_of_the_next_step_waits_for_it);
    tcase_add_test(tests, a_frame_that_is_cut_short_changes_nothing);
    tcase_add_test(tests, news_goes_once_to_each_other_link_and_again_to_a_new_one);
    tcase_add_test(tests, a_signature_is_verified_once_and_travels_on);
    tcase_add_loop_test(tests, forged_and_old_records_cost_only_a_few_checks_in_a_step, 0, 2);
    tcase_add_loop_test(tests, separate_sensors_get_the_bits_of_those_that_share_their_work, 0, 3);
}
