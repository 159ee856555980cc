#include "tracer/scout_gate.h"

#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/system.h"
#include "tracer/gate.h"

#define CALL_STOP (SIGTRAP | 0x80)
#define OPTIONS                                                                             \
  (PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE | \
   PTRACE_O_TRACEEXEC)

static pid_t tracer;

/* Past the runtime's kill, which does nothing in a scout. */
static void end_process(pid_t pid) {
  syscall(SYS_kill, pid, SIGKILL);
}

static bool may_go_on(const Gate *gate, pid_t pid) {
  struct __ptrace_syscall_info info;
  if (ptrace(PTRACE_GET_SYSCALL_INFO, pid, sizeof info, &info) <= 0 ||
      info.op != PTRACE_SYSCALL_INFO_ENTRY) {
    return true;
  }
  const TracedCall *call = traced_call((int)info.entry.nr);
  return !call || gate_pass(gate, pid, call, info.entry.args);
}

_Noreturn static void follow(const Gate *gate, pid_t scout) {
  int status;
  bool is_attached = gate_open(gate) && ptrace(PTRACE_SEIZE, scout, 0, (long)OPTIONS) == 0;
  if (!is_attached || ptrace(PTRACE_INTERRUPT, scout, 0, 0) < 0) end_process(-scout);
  /* The scout waits for its pipe to close. */
  close_from(0);
  for (pid_t pid; (pid = wait4(-1, &status, __WALL, NULL)) > 0;) {
    if (!WIFSTOPPED(status)) continue;
    bool is_call = WSTOPSIG(status) == CALL_STOP, is_event = status >> 16;
    /* The scout leads a process group, which has its children and this process. */
    if (is_call && !may_go_on(gate, pid)) end_process(-scout);
    ptrace(PTRACE_SYSCALL, pid, 0, is_call || is_event ? 0L : (long)WSTOPSIG(status));
  }
  _exit(0);
}

void scout_gate_begin(Span gated_folders, const char *sandbox) {
  Gate gate = {.folders = gated_folders, .sandbox = sandbox};
  int attached[2];
  char nothing;
  if (!gate.folders.len) return;
  pid_t scout = getpid();
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  if (pipe(attached) < 0 || (tracer = clone_process(CLONE_PARENT | SIGCHLD)) < 0) _exit(1);
  if (tracer == 0) follow(&gate, scout);
  close(attached[1]);
  while (read(attached[0], &nothing, 1) < 0 && errno == EINTR) continue;
  close(attached[0]);
}

void scout_gate_end(void) {
  if (!tracer) return;
  int process = open_process(tracer);
  end_process(tracer);
  while (process >= 0 && poll(&(struct pollfd){process, POLLIN, 0}, 1, -1) < 0 && errno == EINTR) {
    continue;
  }
  close(process);
  tracer = 0;
}
