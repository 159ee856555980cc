/* Delivers a signal later, to the shell and to what it starts meanwhile. The rest of the process
 * group has had the signal already. */
#ifndef HS_COURIER_H
#define HS_COURIER_H

#include <stdbool.h>
#include <stdint.h>

/* False if no process can be started for it. */
bool courier_send(int signal, bool to_command_too, int64_t delay_ns);

/* Ends the courier. True if it had delivered the signal. */
bool courier_recall(void);

/* In a child of the shell. */
void courier_forget(void);

#endif
