/* What a signature is valid for, and what coordd believes of sensors that may be rogues. */
#include "common/protocol/progress.h"
#include "common/wire/signature.h"
#include "test/support/harness.h"

START_TEST(a_signature_holds_for_one_signer_subject_cluster_run_and_text)
{
    static const uint8_t seeds[3][KEY_BYTES] = {{1}, {2}, {3}}, cluster[DIGEST_BYTES] = {7},
                         other_cluster[DIGEST_BYTES] = {8}, record[] = "step 5";
    struct signing_keys keys;
    signing_keys_init(&keys, seeds[0], 2);
    for (int i = 0; i < 2; i++)
        signature_public_key(seeds[i], keys.sensors[i].key[0]);
    const struct signature_scope scope = {SUBJECT_RECORD, cluster, 9},
                                 others[] = {{SUBJECT_INPUTS, cluster, 9},
                                             {SUBJECT_RECORD, other_cluster, 9},
                                             {SUBJECT_RECORD, cluster, 10}};
    uint8_t signature[SIGNATURE_BYTES];
    signature_make(&keys, scope, record, 6, signature);
    ck_assert_int_eq(signature_check(&keys, 0, scope, record, 6, signature), SIGNATURE_GOOD);
    for (int i = 0; i < 3; i++)
        ck_assert_int_eq(signature_check(&keys, 0, others[i], record, 6, signature), SIGNATURE_BAD);
    ck_assert_int_eq(signature_check(&keys, 0, scope, (const uint8_t *)"step 6", 6, signature),
                     SIGNATURE_BAD);
    ck_assert_int_eq(signature_check(&keys, 1, scope, record, 6, signature), SIGNATURE_UNKNOWN_KEY);

    /* A rotation: the key is still accepted, and then retired without anybody being blamed. */
    memcpy(keys.sensors[0].key[1], keys.sensors[0].key[0], KEY_BYTES);
    signature_public_key(seeds[2], keys.sensors[0].key[0]);
    keys.sensors[0].has_second = true;
    ck_assert_int_eq(signature_check(&keys, 0, scope, record, 6, signature), SIGNATURE_GOOD);
    keys.sensors[0].has_second = false;
    ck_assert_int_eq(signature_check(&keys, 0, scope, record, 6, signature), SIGNATURE_UNKNOWN_KEY);

    memcpy(signature, keys.sensors[1].key[0], SIGNATURE_KEY_NAME_BYTES);
    ck_assert_int_eq(signature_check(&keys, 1, scope, record, 6, signature), SIGNATURE_BAD);
    signing_keys_free(&keys);
}
END_TEST

START_TEST(two_rogues_who_join_first_and_often_set_neither_step_nor_end_nor_beat)
{
    struct scenario scenario;
    struct attendance attendance;
    load_scenario(&scenario, "configs/rogue.json", "network.period_ms=100", NULL);
    attendance_init(&attendance, &scenario);
    uint64_t false_step = _i ? 1 : 150;
    const struct message lie = {.step = false_step, .steps = 2, .beat = {true, false_step, 0}},
                         truth = {.step = 40, .steps = 200, .beat = {true, 39, 130000}};
    struct message vouched;
    for (uint32_t joins = 0; joins < 8; joins++) {
        vouched = progress_vouched(&attendance, joins % 2, &lie, 1000);
        ck_assert(vouched.step == 0 && vouched.steps == STEP_NEVER && !vouched.beat.known);
    }
    for (uint32_t honest = 1; honest <= 3; honest++) {
        vouched = progress_vouched(&attendance, 1 + honest, &truth, 1000);
        ck_assert(vouched.step <= 40 && vouched.steps == 200);
        ck_assert_int_eq(vouched.beat.known, honest == 3);
    }
    ck_assert(vouched.step == 40 && vouched.beat.step == 40 && vouched.beat.age == 30000);
    attendance_free(&attendance);
    scenario_free(&scenario);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_signature_holds_for_one_signer_subject_cluster_run_and_text);
    tcase_add_loop_test(
        tests, two_rogues_who_join_first_and_often_set_neither_step_nor_end_nor_beat, 0, 2);
}
