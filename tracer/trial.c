#include "tracer/trial.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "overlay-sandbox/sandbox.h"
#include "overlay-sandbox/syscall_filter.h"
#include "protocol/system.h"
#include "tracer/tracer.h"

/* The built-in tracer attaches or ends, so only a very busy machine makes it slow. strace may do
 * neither. */
#define BUILT_IN_PATIENCE_MS 20000
#define STRACE_PATIENCE_MS 1500
#define LONGEST_QUOTE 120

/* What the trace of the trial's worker must have. */
static const char *const EXPECTED[] = {"fsync(-1", "\"/dev/null\", O_RDONLY", "</dev/null>\n",
                                       "+++ exited with 0 +++"};

_Noreturn static void be_worker(int ready, int patience_ms) {
  sandbox_drop_privileges();
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  int error = filter_for_attempt(&(Watched){0}) < 0 ? errno : 0;
  if (!write_all(ready, &error, sizeof error) || error) _exit(1);
  if (!tracer_await(patience_ms)) _exit(1);
  open("/dev/null", O_RDONLY);
  _exit(0);
}

static pid_t start_worker(int patience_ms) {
  int ready[2], error = ECHILD;
  if (pipe2(ready, O_CLOEXEC) < 0) return -1;
  pid_t worker = fork();
  if (worker == 0) be_worker(ready[1], patience_ms);
  close(ready[1]);
  while (read(ready[0], &error, sizeof error) < 0 && errno == EINTR) continue;
  close(ready[0]);
  errno = error;
  return error ? -1 : worker;
}

static bool is_reaped_within(pid_t child, int patience_ms, int *status) {
  int process = open_process(child);
  bool has_ended = ends_within(process, patience_ms);
  close(process);
  return has_ended && waitpid(child, status, WNOHANG) == child;
}

static const char *next_line(const char *line) {
  const char *end = strchrnul(line, '\n');
  return *end ? end + 1 : end;
}

/* The last line that is not part of the trace, which is where a tracer complains. */
static void quote_complaint(Bytes *why, const char *trace) {
  const char *complaint = NULL;
  for (const char *line = trace; *line; line = next_line(line)) {
    bool is_record = *line >= '0' && *line <= '9';
    if (!is_record && *line != '\n' && strncmp(line, "Try '", 5) != 0) complaint = line;
  }
  int len = 0;
  while (complaint && len < LONGEST_QUOTE && complaint[len] >= ' ') len++;
  if (len > 0) bytes_format(why, " (%.*s)", len, complaint);
}

static bool has_usual_form(const char *trace) {
  for (size_t i = 0; i < COUNT(EXPECTED); i++) {
    if (!strstr(trace, EXPECTED[i])) return false;
  }
  return !strchr(trace, '\033');
}

/* Returns what went wrong, or NULL. */
static const char *run_trial(const char *strace, pid_t worker, int trace_file, int patience_ms) {
  int tracer_status, worker_status;
  pid_t tracer = fork();
  if (tracer < 0) return "cannot be started";
  if (tracer == 0) tracer_become(strace, worker, trace_file, &(Gate){0});
  if (!is_reaped_within(tracer, patience_ms, &tracer_status)) {
    return "does not follow the seccomp filter in time";
  }
  if (tracer_status != 0) return "ends with an error";
  if (!is_reaped_within(worker, 0, &worker_status) || worker_status != 0)
    return "ends without tracing";
  return NULL;
}

bool tracer_try(const char *strace, Bytes *why) {
  Bytes trace = {0};
  int patience_ms = *strace ? STRACE_PATIENCE_MS : BUILT_IN_PATIENCE_MS;
  pid_t worker = start_worker(2 * patience_ms);
  if (worker < 0) return failure(why, "install", "a seccomp filter");
  int trace_file = memfd_create("trace", MFD_CLOEXEC);
  if (trace_file < 0 || fcntl(trace_file, F_SETFL, O_APPEND) < 0) {
    return failure(why, "make", "a file in memory");
  }
  const char *fault = run_trial(strace, worker, trace_file, patience_ms);
  lseek(trace_file, 0, SEEK_SET);
  bytes_read_all(&trace, trace_file);
  close(trace_file);
  if (!fault && !has_usual_form(span_of(&trace).data)) fault = "writes a trace that hs cannot read";
  if (fault) bytes_format(why, TRACER_FAULT "%s %s", *strace ? strace : "the built-in one", fault);
  if (fault) quote_complaint(why, span_of(&trace).data);
  bytes_free(&trace);
  return !fault;
}
