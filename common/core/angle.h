/* States that are angles, for which values a whole turn apart mean the same. */
#pragma once

#include <math.h>

/* An angle is shown from `from` up to from + turn. A state that is no angle has a turn of 0. */
struct angle {
    double from, turn;
};

/* The value, moved by whole turns to be as near as it can to `reference`. */
static inline double angle_near(struct angle angle, double value, double reference)
{
    if (angle.turn == 0 || !isfinite(value) || !isfinite(reference))
        return value;
    return value + angle.turn * round((reference - value) / angle.turn);
}

/* The value, moved by whole turns into the angle's range. */
static inline double angle_wrap(struct angle angle, double value)
{
    if (angle.turn == 0 || !isfinite(value))
        return value;
    double wrapped = value - angle.turn * floor((value - angle.from) / angle.turn);
    /* Rounding can carry a value just below the range's start up to its end. */
    return wrapped >= angle.from && wrapped < angle.from + angle.turn ? wrapped : angle.from;
}
