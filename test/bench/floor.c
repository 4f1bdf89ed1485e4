/*
 * The socket floor: a cluster's processes and messages on blocking sockets, and nothing else. No
 * filter, no authentication, no recording, no time-outs. Prints steps per second.
 *
 *   floor SCENARIO STEPS
 */
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/io/driver.h"
#include "common/io/net.h"

enum { WARM_UP = 5, TIME_LIMIT_S = 300, MOST_BYTES = 8 * LIMIT_DIMENSION + 64 };

static struct scenario scenario;
static long steps;
static size_t frame_bytes;
static char bytes[MOST_BYTES];

static int must(long result)
{
    if (result < 0) {
        perror("floor");
        exit(EXIT_FAILED);
    }
    return (int)result;
}

/* A connected pair on loopback. */
static void make_pair(int listener, int *one, int *other)
{
    struct address address = net_bound_address(listener);
    union socket_address to;
    socklen_t size = net_to_socket(&address, &to);
    *one = must(socket(AF_INET, SOCK_STREAM, 0));
    must(connect(*one, &to.any, size));
    *other = must(accept(listener, NULL, NULL));
    setsockopt(*one, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(*other, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

static int blocking_socket(const char *host, uint16_t port, int type)
{
    struct address address = net_listening_address(host, port);
    int fd = must(net_bind(&address, type, true));
    must(fcntl(fd, F_SETFL, 0));
    return fd;
}

static void put(int fd)
{
    must(send(fd, bytes, frame_bytes, 0));
}

static void take(int fd)
{
    must(recv(fd, bytes, frame_bytes, MSG_WAITALL) - 1);
}

static bool is_child(void)
{
    if (must(fork()) > 0)
        return false;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    return true;
}

static _Noreturn void be_sensor(const int *links, uint32_t degree, int barrier, uint16_t port)
{
    int readings = blocking_socket("127.255.255.255", port, SOCK_DGRAM);
    put(barrier);
    for (long step = 0; step < WARM_UP + steps; step++) {
        must(recv(readings, bytes, sizeof bytes, 0));
        for (uint32_t round = 0; round < scenario.model.rounds; round++) {
            for (uint32_t k = 0; k < degree; k++)
                put(links[k]);
            for (uint32_t k = 0; k < degree; k++)
                take(links[k]);
        }
        put(barrier);
    }
    _exit(EXIT_DONE);
}

static _Noreturn void be_plant(int release, uint16_t port)
{
    struct address everybody = net_listening_address("127.255.255.255", port);
    union socket_address to;
    socklen_t size = net_to_socket(&everybody, &to);
    int fd = must(socket(AF_INET, SOCK_DGRAM, 0));
    setsockopt(fd, SOL_SOCKET, SO_BROADCAST, &(int){1}, sizeof(int));
    for (long step = 0; step < WARM_UP + steps; step++) {
        take(release);
        must(sendto(fd, bytes, MIN_OF(8 * (size_t)scenario.model.nodes, 1200), 0, &to.any, size));
    }
    _exit(EXIT_DONE);
}

/* Starts the sensors, and fills in this side of each one's barrier connection. */
static void start_sensors(int listener, uint16_t port, int *barriers)
{
    const struct graph *graph = &scenario.model.links;
    int *links = memory_new(graph->start[graph->vertices], sizeof *links), barrier;
    for (uint32_t i = 0; i < graph->vertices; i++) {
        for (uint32_t arc = graph->start[i]; arc < graph->start[i + 1]; arc++)
            if (graph->adjacent[arc] > i)
                make_pair(listener, &links[arc],
                          &links[graph_find(graph, graph->adjacent[arc], i)]);
        make_pair(listener, &barrier, &barriers[i]);
        if (is_child())
            be_sensor(links + graph->start[i], graph_degree(graph, i), barrier, port);
        close(barrier);
        for (uint32_t arc = graph->start[i]; arc < graph->start[i + 1]; arc++)
            close(links[arc]);
    }
    free(links);
}

int main(int argc, char **argv)
{
    struct error error = {"usage: floor SCENARIO STEPS"};
    if (argc != 3 || (steps = strtol(argv[2], NULL, 10)) < 1 ||
        !scenario_load(&scenario, argv[1], NULL, &error))
        return error_exit(&error, EXIT_BAD_INPUT);
    driver_prepare_process();
    alarm(TIME_LIMIT_S);
    frame_bytes = 16 + 8 * (size_t)scenario.model.dimension;
    int listener = blocking_socket("127.0.0.1", 0, SOCK_STREAM), release, plant;
    must(listen(listener, SOMAXCONN));
    uint16_t port = net_bound_address(listener).port;
    make_pair(listener, &release, &plant);
    if (is_child())
        be_plant(plant, port);
    int *barriers = memory_new(scenario.model.sensor_count, sizeof *barriers);
    start_sensors(listener, port, barriers);

    int64_t start = 0;
    for (long step = 0; step <= WARM_UP + steps; step++) {
        if (step)
            put(release);
        for (uint32_t i = 0; i < scenario.model.sensor_count; i++)
            take(barriers[i]);
        start = step == WARM_UP ? clock_now() : start;
    }
    printf("%.2f\n", 1e6 * (double)steps / (double)(clock_now() - start));
    while (wait(NULL) > 0)
        ;
    free(barriers);
    return EXIT_DONE;
}
