/* What the libraries that are preloaded into xargs and find share. */
#ifndef HS_SHIM_H
#define HS_SHIM_H

#include <stdbool.h>
#include <sys/types.h>

#define WRAPPER __attribute__((visibility("default")))

/* The C library's own. */
pid_t plain_fork(void);
/* Waits until the job has ended, or has run long enough to repay a sandbox. */
bool proves_slow(pid_t job);
/* Ends this process as another has ended, but leaves no core dump. */
_Noreturn void end_like(int wait_status);

#endif
