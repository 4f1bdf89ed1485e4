#include "common/io/tcp.h"

#include <math.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#ifndef TCP_RTO_MIN_US
#define TCP_RTO_MIN_US 45 /* Since Linux 6.15. */
#endif

/* The range that the kernel takes, whatever its tick. The longest is its default. */
enum { SHORTEST_RESEND = 20000, LONGEST_RESEND = 200000 };

void tcp_tune(int fd, double period)
{
    int on = 1;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    if (period == 0)
        return;
    /*
     * A lost packet holds up every frame behind it. By default it is resent after 200 ms, and then
     * after twice as long each time, so a few losses in a row silence a link for many steps.
     */
    int resend = (int)fmin(fmax(period / 10, SHORTEST_RESEND), LONGEST_RESEND);
    setsockopt(fd, IPPROTO_TCP, TCP_THIN_LINEAR_TIMEOUTS, &on, sizeof on);
    setsockopt(fd, IPPROTO_TCP, TCP_RTO_MIN_US, &resend, sizeof resend);
}
