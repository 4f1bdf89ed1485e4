/*
 * Asking a daemon to read its scenario and keys again. The request is SIGHUP. One that comes from
 * reload_ask() is also answered, with a signal, so that the asker can tell whether it was refused.
 */
#pragma once

#include <sys/types.h>

#include "common/base/error.h"

struct reload_request {
    bool pending;
    pid_t asker; /* 0 if nobody waits for the answer. */
};

/* Early in a daemon's main(). From then on SIGHUP does not end it, and waits to be read. */
void reload_hold_signal(void);
/* A descriptor that is readable while a request waits, or -1. */
int reload_open(void);
void reload_read(int fd, struct reload_request *request);
void reload_answer(struct reload_request *request, bool taken);

/* Returns EXIT_DONE, EXIT_BAD_INPUT if the daemon refuses, or EXIT_FAILED if it does not answer. */
enum exit_status reload_ask(pid_t daemon, struct error *error);
