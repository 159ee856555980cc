#include "tracer/tracer.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "protocol/system.h"
#include "tracer/built_in.h"
#include "tracer/traced_calls.h"

#define QUICKEST_POLL_US 100
#define SLOWEST_POLL_US 2000

/*
 * strace installs a filter only in a program that it starts, and since 6.6 ignores filters if it
 * starts none. Once it has one, it follows the worker's filter too. So it gets a companion that
 * ends at once: itself, asked for its version. The manual promises none of this, which is why every
 * run tries it first. With no environment and no terminal, strace uses no colours.
 */
static void become_strace(const char *program, pid_t worker) {
  Bytes calls = {0}, pid = {0};
  sigset_t none;
  for (size_t i = 0; i < TRACED_CALL_COUNT; i++) {
    bytes_format(&calls, "%s%s", i == 0 ? "--trace=" : ",", TRACED_CALLS[i].name);
  }
  bytes_format(&pid, "--attach=%d", worker);
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO);
  execle(program, "strace", "--follow-forks", "--seccomp-bpf", "--quiet=attach,personality",
         "--decode-fds=path", "--string-limit=4096", "--verbose=/^(exec|f?utime|openat2)",
         "--signal=!SIGCHLD,SIGURG", "--output=/proc/self/fd/2", "--output-append-mode",
         "--absolute-timestamps=format:unix,precision:us", calls.data, pid.data, "/proc/self/exe",
         "--version", NULL, (char *[]){NULL});
  Bytes complaint = {0};
  failure(&complaint, "start", program);
  write_all(STDERR_FILENO, complaint.data, complaint.len);
}

/* The script's soft limits are meant for its commands. */
static void lift_limits(void) {
  struct rlimit limit;
  for (int resource = 0; resource < RLIM_NLIMITS; resource++) {
    if (resource == RLIMIT_STACK || getrlimit(resource, &limit) < 0) continue;
    setrlimit(resource, &(struct rlimit){limit.rlim_max, limit.rlim_max});
  }
}

void tracer_become(const char *strace, pid_t worker, int trace_file, const Gate *gate) {
  if (!gate_open(gate)) _exit(1);
  dup2(trace_file, STDOUT_FILENO);
  dup2(trace_file, STDERR_FILENO);
  close_from(3);
  lift_limits();
  setpgid(0, 0);
  if (!*strace) _exit(trace_built_in(worker, gate));
  become_strace(strace, worker);
  _exit(127);
}

/* A call that the filter stops fails with ENOSYS for as long as nobody follows the filter. */
static bool is_traced(void) {
  return syscall(SYS_fdatasync, -1) == 0 || errno != ENOSYS;
}

bool tracer_await(int patience_ms) {
  /* Counts its own sleeps, not the clock, since the attempt may be paused meanwhile. */
  for (long slept_us = 0, poll_us = QUICKEST_POLL_US; !is_traced(); slept_us += poll_us) {
    if (slept_us > patience_ms * 1000L) return false;
    if (poll_us < SLOWEST_POLL_US) poll_us += poll_us / 4;
    sleep_us(poll_us);
  }
  /* strace may misread the first calls after it attaches. The daemon reads the trace from the fsync
   * on. */
  syscall(SYS_fdatasync, -1);
  syscall(SYS_fdatasync, -1);
  syscall(SYS_fsync, -1);
  return true;
}
