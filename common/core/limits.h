/* What a scenario may ask for. Anything past these is refused before work starts. */
#pragma once

enum {
    LIMIT_NODES = 20000,          /* Sensors, one with several outputs counting once for each. */
    LIMIT_CLUSTER_SENSORS = 4000, /* As processes. */
    LIMIT_OUTPUTS = 64,
    LIMIT_DIMENSION = 512,
    LIMIT_INPUTS = 64,
    LIMIT_ROUNDS = 10000,
    LIMIT_EDGES = 2000000,
    LIMIT_RULES = 1000, /* Attacks; and faults. */
    LIMIT_NAME = 100,   /* Bytes in a sensor's name. */
    LIMIT_HOST = 255,
    LIMIT_LABEL = 63, /* Bytes kept of a recording's time label. */
    LIMIT_SCENARIO_BYTES = 256 << 20,
};

#define LIMIT_STEPS 1000000000000.0
#define LIMIT_ID 2147483647.0
