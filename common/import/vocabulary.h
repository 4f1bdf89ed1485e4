/* What the words of a heading, or of a sensor's name, suggest. They are hints, never proof. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum date_part {
    PART_YEAR,
    PART_MONTH,
    PART_DAY,
    PART_YEAR_DAY,
    PART_HOUR,
    PART_MINUTE,
    PART_SECOND,
    PART_NONE
};

struct meaning {
    bool time;         /* "timestamp", "last_changed" */
    bool sensor;       /* "sensor_id", "device": says whose a row is. */
    bool place;        /* "room", "probe": the same, but may as well head a sensor's readings. */
    bool quantity;     /* "_field", "variable": says what a row measures. */
    bool value;        /* "_value", "state" */
    bool housekeeping; /* "BattV_Min", "rssi", "RECORD" */
    bool summary;      /* "mean", "max": may be worked out from the other columns. */
    enum date_part part;
    const char *kind; /* "temperature", or "" */
    const char *unit; /* As vocabulary_unit() gives it. */
    char stem[64];    /* What "t1_in" and "t2_in" share. */
    uint32_t number;  /* What tells them apart, as a hash. */
};

struct meaning vocabulary_read(const char *heading);
/* One spelling for "°C", "Deg C" and "celsius", and so on; "" if the unit is not known. */
const char *vocabulary_unit(const char *text);
