/* What a state machine has to tell people. The machine hands it over; the daemons log it. */
#pragma once

enum event_level { EVENT_NOTE, EVENT_WARNING };

struct event {
    enum event_level level;
    const char *kind; /* A fixed word for programs and tests, such as "link_lost". */
    const char *text; /* A sentence for people. It lasts only as long as the call. */
};

struct event_listener {
    void (*hear)(void *context, const struct event *event); /* NULL if nobody listens. */
    void *context;
};
