#include "common/base/repeats.h"

#include <ctype.h>
#include <string.h>

#include "common/base/memory.h"

static const int64_t second = 1000000, longest_pause = 3600 * 1000000L;

static bool follows_word_sensor(const char *message, const char *number)
{
    const long length = sizeof "sensor-" - 1;
    return number - message >= length && !strncmp(number - length, "sensor", length - 1);
}

/* FNV-1a. */
static uint64_t key_of(const char *message)
{
    uint64_t key = 0xcbf29ce484222325;
    bool in_number = false, in_id = false;
    for (const char *next = message; *next; next++) {
        bool digit = isdigit((unsigned char)*next);
        if (digit && !in_number)
            in_id = follows_word_sensor(message, next);
        in_number = digit;
        if (!digit || in_id)
            key = (key ^ (unsigned char)*next) * 0x100000001b3;
    }
    return key;
}

/* A new message takes the place of the one that has been quiet for longest. */
static struct repeat *find(struct repeats *repeats, uint64_t key)
{
    struct repeat *oldest = repeats->recent;
    for (struct repeat *each = oldest; each < repeats->recent + REPEATS_TRACKED; each++) {
        if (each->key == key)
            return each;
        if (each->seen_at < oldest->seen_at)
            oldest = each;
    }
    *oldest = (struct repeat){.key = key};
    return oldest;
}

static int64_t pause_after(uint32_t passed)
{
    if (passed < REPEATS_FREE)
        return 0;
    return MIN_OF(second << MIN_OF(passed - REPEATS_FREE, 12), longest_pause);
}

struct repeat_verdict repeats_judge(struct repeats *repeats, const char *message, int64_t now)
{
    struct repeat *repeat = find(repeats, key_of(message));
    /* After a quiet spell it is news again. */
    if (now - repeat->seen_at > 600 * second)
        repeat->passed = repeat->allowed_at = 0;
    repeat->seen_at = now;
    if (now < repeat->allowed_at) {
        repeat->held++;
        return (struct repeat_verdict){0};
    }
    repeat->passed++;
    struct repeat_verdict verdict = {true, repeat->passed == REPEATS_FREE, repeat->held};
    repeat->allowed_at = now + pause_after(repeat->passed);
    repeat->held = 0;
    return verdict;
}
