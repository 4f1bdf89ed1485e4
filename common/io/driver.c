#include "common/io/driver.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <sodium.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/base/memory.h"
#include "common/io/net.h"
#include "common/io/notify.h"

void driver_prepare_process(void)
{
    /* libuv aborts if one of its own descriptors lands on a standard stream. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            _exit(EXIT_FAILED);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = MAX_OF(files.rlim_cur, MIN_OF(files.rlim_max, 65536));
        setrlimit(RLIMIT_NOFILE, &files);
    }
    if (sodium_init() < 0) {
        log_error("libsodium cannot start");
        exit(EXIT_FAILED);
    }
}

/*
 * libuv's timers count whole milliseconds, too coarse for rounds. The alarm is only ever moved
 * earlier: ringing too soon costs one tick, while moving it for every frame costs a system call
 * each.
 */
static void set_alarm(struct driver *driver, int64_t time)
{
    if (time >= driver->alarm_at)
        return;
    driver->alarm_at = time;
    time = MAX_OF(time, 1);
    struct itimerspec when = {.it_value = {time / 1000000, time % 1000000 * 1000}};
    timerfd_settime(driver->alarm_fd, TFD_TIMER_ABSTIME, &when, NULL);
}

static void on_alarm(uv_poll_t *handle, int status, int events)
{
    (void)status, (void)events;
    struct driver *driver = handle->data;
    uint64_t rings;
    if (read(driver->alarm_fd, &rings, sizeof rings) > 0)
        driver->alarm_at = TIME_NEVER;
}

static void cancel_alarm(struct driver *driver)
{
    if (driver->alarm_at != TIME_NEVER)
        timerfd_settime(driver->alarm_fd, 0, &(struct itimerspec){0}, NULL);
    driver->alarm_at = TIME_NEVER;
}

/* A flood of datagrams must not keep the loop from its other work. */
static void on_datagrams(uv_poll_t *handle, int status, int events)
{
    enum { MOST_IN_A_TURN = 32 };
    (void)status, (void)events;
    const struct datagram_source *source = &((struct driver *)handle->data)->source;
    for (int taken = 0; taken < MOST_IN_A_TURN && source->take(source->context);)
        taken++;
}

void driver_take_datagrams(struct driver *driver, struct datagram_source source)
{
    driver->source = source;
    uv_poll_init(&driver->loop, &driver->datagrams, source.fd);
    driver->datagrams.data = driver;
    uv_poll_start(&driver->datagrams, UV_READABLE, on_datagrams);
}

/*
 * Sleeps on the loop's own descriptors, and takes a datagram if nothing else is ready. Otherwise it
 * returns false, and the loop finds those events itself, since looking does not use them up.
 */
static bool wait_for_datagram(struct driver *driver, int loop_fd, int64_t deadline)
{
    struct mesh *mesh = &driver->mesh;
    int64_t wait_ms = (MIN_OF(deadline, mesh->next_duty) - mesh->machine->now) / 1000;
    if (loop_fd < 0 || wait_ms <= 0 || mesh->backlogs)
        return false;
    cancel_alarm(driver);
    struct epoll_event ready[2];
    return epoll_wait(loop_fd, ready, COUNT_OF(ready), (int)wait_ms) == 1 &&
           driver->source.take(driver->source.context);
}

/*
 * The loop's descriptor, for a sensor in lock-step. It is -1 for any other daemon, and if the loop
 * has a timer or other work that the descriptor does not show.
 */
static int idle_loop_fd(const struct driver *driver)
{
    if (!driver->source.take || !driver->mesh.longest_wait)
        return -1;
    bool idle = !driver->request.pending && uv_backend_timeout(&driver->loop) < 0;
    return idle ? uv_backend_fd(&driver->loop) : -1;
}

/*
 * In lock-step nothing moves without the frame that is needed next, so it pays to sleep on that one
 * socket: the others' frames then wake nobody. While steps follow each other, quiet peers are read
 * in no other way, and libuv's code is not run, which would be cold among hundreds of daemons. The
 * loop still gets its turn to answer pings. Returns when to tick again.
 */
static int64_t follow_needs(struct driver *driver, int64_t next)
{
    struct mesh *mesh = &driver->mesh;
    struct machine *machine = mesh->machine;
    int loop_fd = idle_loop_fd(driver);
    int64_t until;
    for (;;) {
        until = machine->now + mesh->longest_wait;
        bool moved = false;
        for (; machine->now < until && mesh_wait_for_needed(mesh); moved = true)
            next = machine_tick(machine, machine->now);
        mesh_rest(mesh, moved ? machine->quiet : 0);
        if (!mesh->resting || !wait_for_datagram(driver, loop_fd, MIN_OF(next, until)))
            break;
        next = machine_tick(machine, machine->now);
    }
    /* The wait may have ended with the loss of the link. */
    if (machine->needed && !machine->needed->up)
        return machine->now;
    return mesh->resting ? MIN_OF(next, until) : next;
}

/* The jitter of reading two clocks is kept from the machine, so that its deadlines stand still. */
static void follow_utc(struct machine *machine)
{
    enum { JITTER = 100 };
    int64_t offset = machine->timing.period > 0 ? clock_utc_offset() : 0;
    if (llabs(offset - machine->utc_offset) > JITTER)
        machine->utc_offset = offset;
}

static void on_request(uv_poll_t *handle, int status, int events)
{
    (void)status, (void)events;
    struct driver *driver = handle->data;
    reload_read(driver->requests_fd, &driver->request);
}

void driver_reload_with(struct driver *driver, struct reloader reloader)
{
    driver->reloader = reloader;
    driver->requests_fd = reload_open();
    if (uv_poll_init(&driver->loop, &driver->requests, driver->requests_fd) != 0) {
        log_error("cannot watch for SIGHUP: %s", strerror(errno));
        exit(EXIT_FAILED);
    }
    driver->requests.data = driver;
    uv_poll_start(&driver->requests, UV_READABLE, on_request);
}

static void reload_if_at_rest(struct driver *driver)
{
    const struct reloader *reloader = &driver->reloader;
    if (reloader->is_at_rest && !reloader->is_at_rest(reloader->context))
        return;
    struct error error;
    bool taken = reloader->reload(reloader->context, &error);
    if (taken)
        log_note("reloaded its scenario and keys");
    else
        log_error("reload refused, so it goes on as before: %s", error.text);
    notify_send(taken ? "STATUS=" : "STATUS=The last reload was refused; see the log.");
    reload_answer(&driver->request, taken);
    malloc_trim(0);
    set_alarm(driver, 0);
}

/* Deadlines are judged only after everything that has arrived has been read. */
static void after_events(uv_check_t *handle)
{
    struct driver *driver = handle->data;
    struct machine *machine = driver->mesh.machine;
    follow_utc(machine);
    int64_t next = follow_needs(driver, machine_tick(machine, clock_now()));
    if (machine->finished) {
        uv_stop(&driver->loop);
        return;
    }
    int64_t duty = mesh_tend(&driver->mesh, machine->now);
    set_alarm(driver, MIN_OF(next, duty));
    if (driver->request.pending)
        reload_if_at_rest(driver);
}

static void on_signal(uv_signal_t *handle, int number)
{
    struct driver *driver = handle->data;
    log_note("stopping on %s", number == SIGINT ? "SIGINT" : "SIGTERM");
    driver->interrupt(driver->mesh.machine);
}

static void just_finish(struct machine *machine)
{
    machine_finish(machine, EXIT_DONE);
}

static void on_watchdog(uv_timer_t *handle)
{
    (void)handle;
    notify_send("WATCHDOG=1");
}

/* 64 are for strangers, 16 for clients of the metrics, and the rest for files and the loop. */
enum { SPARE_DESCRIPTORS = 128 };

static bool check_descriptors(const struct machine *machine, struct error *error)
{
    struct rlimit files;
    rlim_t needed = (rlim_t)machine->peer_count + SPARE_DESCRIPTORS;
    return getrlimit(RLIMIT_NOFILE, &files) != 0 || files.rlim_cur >= needed ||
           error_set(error,
                     "needs %lu descriptors, but the hard limit is %lu; raise it with ulimit -Hn",
                     (unsigned long)needed, (unsigned long)files.rlim_cur);
}

static void log_event(void *context, const struct event *event)
{
    (void)context;
    log_write(event->level == EVENT_WARNING ? LOG_WARNING : LOG_NOTE, "%s", event->text);
}

bool driver_init(struct driver *driver, struct machine *machine, uint32_t self,
                 const struct cluster_id *id, const struct keyring *keyring, struct error *error)
{
    *driver = (struct driver){.alarm_at = TIME_NEVER, .interrupt = just_finish, .requests_fd = -1};
    machine->listener.hear = log_event;
    driver->alarm_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    if (driver->alarm_fd < 0 || uv_loop_init(&driver->loop) != 0) {
        log_error("cannot make an event loop: %s", strerror(errno));
        exit(EXIT_FAILED);
    }
    uv_check_init(&driver->loop, &driver->after_events);
    uv_check_start(&driver->after_events, after_events);
    uv_poll_init(&driver->loop, &driver->alarm, driver->alarm_fd);
    uv_poll_start(&driver->alarm, UV_READABLE, on_alarm);
    driver->after_events.data = driver->alarm.data = driver;
    for (int i = 0; i < 2; i++) {
        uv_signal_init(&driver->loop, &driver->signals[i]);
        uv_signal_start(&driver->signals[i], on_signal, i ? SIGINT : SIGTERM);
        driver->signals[i].data = driver;
    }
    return mesh_init(&driver->mesh, &driver->loop, machine, self, id, keyring, error) &&
           check_descriptors(machine, error);
}

int driver_run(struct driver *driver)
{
    uint64_t interval = notify_watchdog_ms() / 3;
    if (interval) {
        uv_timer_init(&driver->loop, &driver->watchdog);
        uv_timer_start(&driver->watchdog, on_watchdog, interval, interval);
    }
    follow_utc(driver->mesh.machine);
    notify_send("READY=1");
    set_alarm(driver, 0);
    uv_run(&driver->loop, UV_RUN_DEFAULT);
    notify_send("STOPPING=1");
    const struct machine *machine = driver->mesh.machine;
    if (machine->status == EXIT_DONE)
        return EXIT_DONE;
    const struct route *last = &driver->mesh.routes[machine->peer_count - 1];
    if (machine->status == EXIT_FAILED && *last->failure)
        log_error("%s; at %s: %s", machine->error.text,
                  route_target(last, &(struct address_text){0}), last->failure);
    else
        log_error("%s", machine->error.text);
    return machine->status;
}

static void close_handle(uv_handle_t *handle, void *argument)
{
    (void)argument;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

void driver_close(struct driver *driver)
{
    /* Closing the handlers would let a second signal kill the process before it has tidied up. */
    sigset_t stopping;
    sigemptyset(&stopping);
    sigaddset(&stopping, SIGINT);
    sigaddset(&stopping, SIGTERM);
    sigprocmask(SIG_BLOCK, &stopping, NULL);
    mesh_close(&driver->mesh);
    uv_walk(&driver->loop, close_handle, NULL);
    uv_run(&driver->loop, UV_RUN_DEFAULT);
    uv_loop_close(&driver->loop);
    close(driver->alarm_fd);
    if (driver->source.take)
        close(driver->source.fd);
    if (driver->requests_fd >= 0)
        close(driver->requests_fd);
    mesh_free(&driver->mesh);
}
