#include "executor/local/left_behind.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "protocol/system.h"

/* The keeper reaps no orphans, so /proc also lists processes that have ended. */
static bool is_running(pid_t pid) {
  int process = open_process(pid);
  if (process < 0) return errno != ESRCH;
  bool has_ended = ends_within(process, 0);
  close(process);
  return !has_ended;
}

/* The tracer leads a process group, which holds the processes that strace starts for itself. */
static bool is_own(pid_t pid, pid_t tracer) {
  return pid == getpid() || getpgid(pid) == tracer;
}

bool is_process_left_behind(pid_t tracer) {
  DIR *listing = opendir("/proc");
  if (!listing) return true;
  bool is_found = false;
  for (struct dirent *entry; !is_found && (entry = readdir(listing));) {
    pid_t pid = atoi(entry->d_name);
    is_found = pid > 0 && !is_own(pid, tracer) && is_running(pid);
  }
  closedir(listing);
  return is_found;
}
