/*
 * systemd's readiness and watchdog protocol, which is one datagram. libsystemd would bring five
 * more shared libraries into every sensor.
 */
#pragma once

#include <stdint.h>

/* Does nothing outside systemd. */
void notify_send(const char *state);
/*
 * For a program that is no service. Started by one, it has inherited that service's socket, and
 * neither it nor its children may speak there.
 */
void notify_disown(void);
/* 0 when there is no watchdog. */
uint64_t notify_watchdog_ms(void);
