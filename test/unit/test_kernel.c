/* The loops that work on blocks give the bits of plain ones, whatever is left over. */
#include "common/core/cursor.h"
#include "common/core/random.h"
#include "common/filter/kernel.h"
#include "test/support/harness.h"

enum { MOST = 2 * CURSOR_BLOCK + 3, NEIGHBOURS = 3 };

static void draw(uint64_t seed, double *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        numbers[i] = random_between(random_at(seed, i), -1, 1);
}

START_TEST(a_product_sums_each_row_in_order)
{
    double matrix[MOST * MOST], x[MOST], product[MOST];
    draw(1, matrix, (size_t)MOST * MOST);
    draw(2, x, MOST);
    for (size_t rows = 1; rows <= MOST; rows++) {
        size_t n = MOST + 1 - rows;
        kernel_product(rows, n, matrix, x, product);
        for (size_t i = 0; i < rows; i++) {
            double sum = 0;
            for (size_t j = 0; j < n; j++)
                sum += matrix[i * n + j] * x[j];
            ck_assert_double_eq(product[i], sum);
        }
    }
}
END_TEST

START_TEST(a_mix_sums_the_neighbours_in_order)
{
    double x[MOST], heard[NEIGHBOURS][MOST], mixed[MOST];
    const double *neighbours[NEIGHBOURS];
    draw(NEIGHBOURS, x, MOST);
    for (size_t k = 0; k < NEIGHBOURS; k++) {
        draw(k, heard[k], MOST);
        neighbours[k] = heard[k];
    }
    for (size_t n = 1; n <= MOST; n++) {
        kernel_mix(n, 0.3, x, neighbours, NEIGHBOURS, mixed);
        for (size_t j = 0; j < n; j++) {
            double sum = 0;
            for (size_t k = 0; k < NEIGHBOURS; k++)
                sum += x[j] - heard[k][j];
            ck_assert_double_eq(mixed[j], x[j] - 0.3 * sum);
        }
    }
}
END_TEST

START_TEST(numbers_are_big_endian_at_any_length_and_place)
{
    double numbers[MOST];
    draw(1, numbers, MOST);
    for (size_t count = 1; count <= MOST; count++) {
        uint8_t bytes[1 + sizeof numbers] = {0};
        struct cursor writer = cursor_writer(bytes + 1, 8 * count);
        cursor_numbers(&writer, numbers, count);
        ck_assert(cursor_done(&writer));
        struct cursor reader = cursor_reader(bytes + 1, 8 * count), words = reader;
        double back[MOST + 1] = {0};
        cursor_numbers(&reader, back, count);
        ck_assert_mem_eq(back, numbers, 8 * count);
        ck_assert_double_eq(back[count], 0);
        for (size_t i = 0; i < count; i++) {
            uint64_t word = cursor_whole(&words, 0, 8);
            ck_assert_mem_eq(&word, &numbers[i], sizeof word);
        }
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_product_sums_each_row_in_order);
    tcase_add_test(tests, a_mix_sums_the_neighbours_in_order);
    tcase_add_test(tests, numbers_are_big_endian_at_any_length_and_place);
}
