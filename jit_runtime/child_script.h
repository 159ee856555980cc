/* A bash script that the real shell starts gets the runtime too. It becomes a leader of the same
 * run, with the same daemon. */
#ifndef HS_CHILD_SCRIPT_H
#define HS_CHILD_SCRIPT_H

#include <stdbool.h>

/* Call in place of execve. Returns if the program is no such script, or did not start. */
void child_script_start(const char *path, char *const arguments[], char *const environment[]);

/* In the new bash, before its main function: sets the runtime up, and closes `start_file`. */
bool child_script_join(int start_file);

#endif
