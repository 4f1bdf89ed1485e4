#include "common/io/lookup.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "common/base/memory.h"
#include "common/core/limits.h"

enum { STACK_BYTES = 1 << 19 };

struct lookup {
    atomic_int holders; /* The caller and the thread; the last to let go frees it. */
    atomic_int state;   /* What follows is the thread's until this is no longer pending. */
    char host[LIMIT_HOST + 1];
    struct address address;
    struct error error;
};

static void *resolve(void *argument)
{
    struct lookup *lookup = argument;
    bool found = net_resolve(lookup->host, 0, &lookup->address, &lookup->error);
    lookup->state = found ? LOOKUP_FOUND : LOOKUP_FAILED;
    lookup_release(lookup);
    return NULL;
}

struct lookup *lookup_start(const char *host)
{
    struct lookup *lookup = memory_new(1, sizeof *lookup);
    snprintf(lookup->host, sizeof lookup->host, "%s", host);
    lookup->state = LOOKUP_PENDING;
    lookup->holders = 2;

    sigset_t all;
    sigfillset(&all);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setsigmask_np(&attributes, &all);
    int failure = pthread_create(&(pthread_t){0}, &attributes, resolve, lookup);
    pthread_attr_destroy(&attributes);
    if (failure) {
        error_format(&lookup->error, "cannot resolve \"%s\": %s", host, strerror(failure));
        lookup->state = LOOKUP_FAILED;
        lookup->holders = 1;
    }
    return lookup;
}

enum lookup_state lookup_result(struct lookup *lookup, struct address *address, struct error *error)
{
    enum lookup_state state = lookup->state;
    if (state == LOOKUP_FOUND)
        *address = lookup->address;
    if (state == LOOKUP_FAILED)
        *error = lookup->error;
    return state;
}

void lookup_release(struct lookup *lookup)
{
    if (lookup && atomic_fetch_sub(&lookup->holders, 1) == 1)
        free(lookup);
}
