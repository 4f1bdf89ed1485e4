#include "test/support/terminal.h"

#include <fcntl.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include "test/support/harness.h"

struct terminal terminal_open(void)
{
    int master = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    ck_assert(master >= 0 && unlockpt(master) == 0);
    return (struct terminal){master, text("%s", ptsname(master))};
}

/* It stays open until the test ends. */
static int open_screen(const struct terminal *terminal)
{
    int screen = open(terminal->path, O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    ck_assert_int_ge(screen, 0);
    return screen;
}

void terminal_hold(const struct terminal *terminal)
{
    ck_assert_int_eq(tcflow(open_screen(terminal), TCOOFF), 0);
}

void terminal_fill(const struct terminal *terminal)
{
    struct pollfd screen = {.fd = open_screen(terminal), .events = POLLOUT};
    char block[100] = "";
    do {
        while (write(screen.fd, block, sizeof block) > 0)
            ;
    } while (poll(&screen, 1, 50) == 1);
    while (poll(&screen, 1, 10) != 1)
        ck_assert_int_gt(read(terminal->master, block, sizeof block), 0);
}
