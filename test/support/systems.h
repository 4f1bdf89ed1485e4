/* Draws certified systems at random: dynamics, oblique sensors, a graph, an attack and faults. */
#pragma once

#include "test/support/harness.h"

/* The last step that a fault can reach. */
enum { FAULTS_END = 40 };

struct recipe {
    uint32_t algorithm;
    enum attack_kind attack;
    bool faults;
    bool ideal;    /* No noise, one output each, and an A that neither grows nor damps an error. */
    bool majority; /* Nearly all sensors lie. */
};

struct system {
    uint64_t seed;
    struct scenario scenario;
    struct design design;
};

/* The same recipe and seed give the same system. Free its scenario. */
void system_draw(struct system *system, const struct recipe *recipe, uint64_t seed);
