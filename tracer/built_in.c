#include "tracer/built_in.h"

#include <errno.h>
#include <inttypes.h>
#include <search.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/system.h"
#include "tracer/call_text.h"
#include "tracer/clocks.h"
#include "tracer/repeats.h"
#include "tracer/constant_names.h"

/* A call that has not returned is written after at most this long. An open that waits for a FIFO
 * shows that way. */
#define TICK_US 25000
#define REPEATS_PER_LINE 50
#define CALL_END_STOP (SIGTRAP | 0x80)
#define OPTIONS                                                                               \
  (PTRACE_O_TRACESECCOMP | PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | \
   PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC | PTRACE_O_EXITKILL)

/* A call that has begun and not returned. */
typedef struct {
  pid_t pid;
  const TracedCall *call;
  Bytes line;
  bool is_written;
} Pending;

static void *pending_by_pid;
static volatile sig_atomic_t has_ticked;
static bool is_ticking;

static int by_pid(const void *left, const void *right) {
  return ((const Pending *)left)->pid - ((const Pending *)right)->pid;
}

static Pending *pending_of(pid_t pid) {
  Pending **found = tfind(&(Pending){.pid = pid}, &pending_by_pid, by_pid);
  return found ? *found : NULL;
}

/* A trace with a gap must not pass for a whole one, so a failed write ends the attempt. */
static void write_line(Bytes *line) {
  bytes_add(line, "\n", 1);
  if (!write_all(STDOUT_FILENO, line->data, line->len)) _exit(1);
  bytes_free(line);
}

static void write_unfinished(const void *node, VISIT visit, int depth) {
  Pending *pending = *(Pending *const *)node;
  (void)visit;
  (void)depth;
  if (pending->is_written) return;
  pending->is_written = true;
  bytes_format(&pending->line, " <unfinished ...>");
  write_line(&pending->line);
  bytes_format(&pending->line, "%d <... %s resumed>", pending->pid, pending->call->name);
}

/* `result` is NULL for a call that its process did not outlive. */
static void end_call(pid_t pid, const int64_t *result) {
  Pending *pending = pending_of(pid);
  if (!pending) return;
  if (!result || is_restart_error(*result)) forget_looks();
  if (result) {
    add_result(&pending->line, pid, pending->call, *result);
  } else {
    bytes_format(&pending->line, ") = ?");
  }
  write_line(&pending->line);
  tdelete(pending, &pending_by_pid, by_pid);
  free(pending);
}

/* Fails only if the process has been killed since it stopped. Its end is reported next. */
static bool ask_about_call(pid_t pid, struct __ptrace_syscall_info *info) {
  if (ptrace(PTRACE_GET_SYSCALL_INFO, pid, sizeof *info, info) > 0) return true;
  if (errno != ESRCH) _exit(1);
  return false;
}

/* A command that makes no calls needs no ticks, which are most of what tracing a long one costs. */
static void set_ticking(bool ticks) {
  const struct timeval interval = {0, ticks ? TICK_US : 0};
  if (ticks != is_ticking) setitimer(ITIMER_REAL, &(struct itimerval){interval, interval}, NULL);
  is_ticking = ticks;
}

/* The daemon has to know what tracing costs. */
static void count_repeat(pid_t pid) {
  static int repeats;
  Bytes line = {0};
  if (++repeats % REPEATS_PER_LINE != 0) return;
  bytes_format(&line, "%d --- repeated %d ---", pid, REPEATS_PER_LINE);
  write_line(&line);
}

static void on_call_start(pid_t pid, const Gate *gate) {
  struct __ptrace_syscall_info info;
  if (!ask_about_call(pid, &info)) return;
  /* A program's own filter can ask for a tracer too, and counts on there being none. */
  const TracedCall *call = traced_call((int)info.seccomp.nr);
  if (!call || pending_of(pid) || !gate_pass(gate, pid, call, info.seccomp.args)) _exit(1);
  if (is_repeated_look(pid, call, info.seccomp.args)) return count_repeat(pid);
  Pending *pending = malloc(sizeof *pending);
  if (!pending) _exit(1);
  *pending = (Pending){.pid = pid, .call = call};
  int64_t now_us = clock_ns(CLOCK_REALTIME) / 1000;
  bytes_format(&pending->line, "%d %" PRId64 ".%06" PRId64 " ", pid, now_us / 1000000,
               now_us % 1000000);
  add_call(&pending->line, pid, call, info.seccomp.args);
  if (!tsearch(pending, &pending_by_pid, by_pid)) _exit(1);
  set_ticking(true);
}

static void on_call_end(pid_t pid) {
  struct __ptrace_syscall_info info;
  if (ask_about_call(pid, &info) && info.op == PTRACE_SYSCALL_INFO_EXIT) {
    end_call(pid, &info.exit.rval);
  }
}

/* Not left for the call's end, which after a vfork comes only when the child has started its
 * program. */
static void on_new_process(pid_t parent) {
  unsigned long child;
  if (ptrace(PTRACE_GETEVENTMSG, parent, 0, &child) == 0) {
    end_call(parent, &(int64_t){(int64_t)child});
  }
}

/* A thread that starts a program takes its process's number, which the trace reader cannot
 * follow. */
static void on_new_program(pid_t pid, const Gate *gate) {
  unsigned long former_pid;
  if (ptrace(PTRACE_GETEVENTMSG, pid, 0, &former_pid) < 0) return;
  if ((pid_t)former_pid != pid) _exit(1);
  if (gate->watches_clock && !clocks_expose(pid)) _exit(1);
  end_call(pid, &(int64_t){0});
}

static void on_signal(pid_t pid, int signal) {
  siginfo_t info;
  Bytes line = {0};
  if (signal == SIGCHLD || signal == SIGURG || ptrace(PTRACE_GETSIGINFO, pid, 0, &info) < 0) return;
  bool has_sender = info.si_code == SI_USER || info.si_code == SI_TKILL || info.si_code == SI_QUEUE;
  bytes_format(&line, "%d --- ", pid);
  add_signal_name(&line, signal);
  if (has_sender) {
    bytes_format(&line, " {si_pid=%d} ---", info.si_pid);
  } else {
    bytes_format(&line, " {} ---");
  }
  write_line(&line);
}

static void on_end(pid_t pid, int status) {
  Bytes line = {0};
  end_call(pid, NULL);
  if (WIFEXITED(status)) {
    bytes_format(&line, "%d +++ exited with %d", pid, WEXITSTATUS(status));
  } else {
    bytes_format(&line, "%d +++ killed by ", pid);
    add_signal_name(&line, WTERMSIG(status));
  }
  bytes_format(&line, " +++");
  write_line(&line);
}

static void on_stop(pid_t pid, int status, const Gate *gate) {
  int signal = WSTOPSIG(status), event = status >> 16, passed_signal = 0;
  switch (event) {
    case PTRACE_EVENT_SECCOMP: on_call_start(pid, gate); break;
    case PTRACE_EVENT_FORK:
    case PTRACE_EVENT_VFORK:
    case PTRACE_EVENT_CLONE: on_new_process(pid); break;
    case PTRACE_EVENT_EXEC: on_new_program(pid, gate); break;
    case PTRACE_EVENT_STOP:
      /* With any other signal than SIGTRAP the process has been paused, and has to stay so. */
      if (signal != SIGTRAP) return (void)ptrace(PTRACE_LISTEN, pid, 0, 0);
      break;
    default:
      if (signal == CALL_END_STOP) {
        on_call_end(pid);
      } else {
        on_signal(pid, passed_signal = signal);
      }
  }
  ptrace(pending_of(pid) ? PTRACE_SYSCALL : PTRACE_CONT, pid, 0, (long)passed_signal);
}

static void note_tick(int signal) {
  has_ticked = signal;
}

static void listen_for_ticks(void) {
  sigset_t all_but_ticks;
  sigfillset(&all_but_ticks);
  sigdelset(&all_but_ticks, SIGALRM);
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = note_tick}, NULL);
  sigprocmask(SIG_SETMASK, &all_but_ticks, NULL);
}

int trace_built_in(pid_t worker, const Gate *gate) {
  if (ptrace(PTRACE_SEIZE, worker, 0, (long)OPTIONS) < 0) {
    Bytes complaint = {0};
    failure(&complaint, "ptrace", "a child process");
    write_line(&complaint);
    return 1;
  }
  listen_for_ticks();
  for (;;) {
    int status;
    pid_t pid = wait4(-1, &status, __WALL, NULL);
    if (pid < 0 && errno != EINTR) return errno != ECHILD;
    if (pid > 0 && WIFSTOPPED(status)) {
      on_stop(pid, status, gate);
    } else if (pid > 0) {
      on_end(pid, status);
    }
    if (!has_ticked) continue;
    twalk(pending_by_pid, write_unfinished);
    set_ticking(false);
    has_ticked = false;
  }
}
