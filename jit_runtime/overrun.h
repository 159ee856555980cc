/* Notices when a node that was taken to be quick proves slow, while bash is waiting for it. */
#ifndef HS_OVERRUN_H
#define HS_OVERRUN_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* `react` is called once, if bash is still waiting at the deadline. */
void overrun_watch(int64_t deadline_ns, void (*react)(void));
/* For `react` to call, if it is too early. */
void overrun_extend(int64_t deadline_ns, void (*react)(void));
void overrun_forget(void);

void overrun_note_child(pid_t child);
void overrun_note_pipe(int reader);

/* Call before bash waits for a child, or reads. False, with errno set, if a signal came. */
bool overrun_before_wait(void);
bool overrun_before_read(int fd);

#endif
