/* How the cluster's TCP sockets are set up. */
#pragma once

/* `period` is in microseconds, and 0 in lock-step. An option that the kernel lacks is left out. */
void tcp_tune(int fd, double period);
