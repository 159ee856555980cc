/* Recognises a command that has the run's own bash read a script from a file. */
#ifndef HS_BASH_COMMAND_H
#define HS_BASH_COMMAND_H

/* Takes the arguments of execve, and returns the script's path. NULL for any other command, and
 * if bash would run in a mode that hooks disturb. */
const char *bash_script_of(const char *path, char *const arguments[], char *const environment[]);

#endif
