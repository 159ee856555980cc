/* In a worker and its subshells: sees which builtins really run, however the script names them. */
#ifndef HS_BUILTIN_WATCH_H
#define HS_BUILTIN_WATCH_H

void builtin_watch_begin(void);

/* What a subshell changes ends with it, so it may run more builtins than the worker. */
void builtin_watch_enter_subshell(void);

#endif
