"""What the scripts share at their outermost layer: errors and exit statuses."""
import sys
from pathlib import Path
from typing import Callable, NoReturn


class BadInput(Exception):
    """The message names the file, the place and the cause."""


class Failed(Exception):
    """The input was good, but the work could not be done."""


def run_command(main: Callable[[], None]) -> NoReturn:
    """Exits with 0 when done, 1 after a failure, 2 for bad input."""
    try:
        main()
    except BadInput as error:
        message, status = str(error), 2
    except Failed as error:
        message, status = str(error), 1
    except ModuleNotFoundError as error:
        message, status = f"needs {error.name}; install the package python3-{error.name}", 1
    except OSError as error:
        message, status = f"{error.filename or 'a file'}: {error.strerror}", 1
    except KeyboardInterrupt:
        message, status = "interrupted", 1
    else:
        sys.exit(0)
    # A message may quote a user's text, whose control characters must not drive the terminal.
    message = "".join(c if c.isprintable() or c == "\n" else "?" for c in message)
    print(f"{Path(sys.argv[0]).name}: {message}", file=sys.stderr)
    sys.exit(status)
