#include "jobs/shim.h"

#include <dlfcn.h>
#include <poll.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "protocol/generated/thresholds.h"
#include "protocol/system.h"

pid_t plain_fork(void) {
  static pid_t (*original)(void);
  if (!original) original = dlsym(RTLD_NEXT, "fork");
  return original();
}

bool proves_slow(pid_t job) {
  int process = open_process(job);
  bool slow = process >= 0 && poll(&(struct pollfd){process, POLLIN, 0}, 1, SLOW_MS) == 0;
  close(process);
  return slow;
}

void end_like(int wait_status) {
  prctl(PR_SET_DUMPABLE, 0);
  _exit(exit_status_like(wait_status));
}
