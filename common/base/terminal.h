/*
 * Keeps text from users' files from driving the terminal. Control characters can move the cursor or
 * set the window's title, and bidirectional ones can make a line read as something else.
 */
#pragma once

/* Replaces each such character in `text`, and each byte that is not UTF-8, with '?'. */
void terminal_clean(char *text);
/*
 * From now on, stdout writes each such character but the line feed as an escape like \u202e, which
 * in a JSON string still means the same. Call it before anything is printed.
 */
void terminal_guard_stdout(void);
/* Clears the screen, or prints an empty line if stdout is not a terminal. */
void terminal_new_page(void);
