/* Signals that reach the real shell while it waits for an attempt. Under bash the command would be
 * running, and a signal for the process group would hit it as well. */
#ifndef HS_SIGNALS_H
#define HS_SIGNALS_H

#include <signal.h>
#include <stdbool.h>

/* For a span, a trap cannot wait for the end: bash would run it after the command in progress. */
void signals_hold(bool is_span);

/* The signals that bash itself has blocked. */
sigset_t signals_shell_mask(void);

/* Waits until a descriptor is ready. False if a signal came that would end the shell or the
 * command. */
bool signals_wait_for(int fd, short events);

/* The signal that ended a wait, or 0. */
int signals_interruption(void);

/* Lets signals through again. One that ended a wait comes once the command has had time to get
 * going. */
void signals_before_native_run(void);

/* If a signal is about to end this shell, waits until its subshells' commands have had it too.
 * Otherwise a command that starts again would write files after the EXIT trap has cleaned up. */
void signals_await_subshells(void);

/* In a child of the shell. */
void signals_forget(void);

/* Delivers what is left when the node ends. */
void signals_after_node(void);

#endif
