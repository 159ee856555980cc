/* --width: splits a command just as bash is about to run it, when its arguments are expanded and
 * its streams are in place. */
#ifndef HS_WIDTH_H
#define HS_WIDTH_H

/* Call in place of execve. Returns if the program is not to be split. */
void width_take_over(const char *path, char *const arguments[], char *const environment[]);

/* The number of the hook that an annotated function gets in a subshell. */
#define SPLIT_FUNCTION_HOOK 99999999

/* In a new subshell, which may be a pipeline's stage that calls an annotated function. */
void width_after_fork(void);
/* At such a function's hook. Returns if it is not to be split, and in each of its parts. */
void width_enter_function(void);

#endif
