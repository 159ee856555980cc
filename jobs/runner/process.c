#include "jobs/runner/process.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "jobs/runner/group.h"
#include "protocol/system.h"

#define NS_PER_MS 1000000
#define LOOK_AGAIN_MS 100
#define NO_LIMIT (-1)

_Noreturn static void feed(Job job, int file, int to) {
  static char buffer[1 << 16];
  char *ranges = JOB_TEXT(job, INPUT_RANGES);
  signal(SIGPIPE, SIG_IGN);
  for (long long at, left;
       take_listed_number(&ranges, &at) && take_listed_number(&ranges, &left);) {
    for (ssize_t len; left > 0; at += len, left -= len) {
      errno = ENODATA;
      len = pread(file, buffer, left < (long long)sizeof buffer ? (size_t)left : sizeof buffer, at);
      if (len <= 0) give_up(JOB_TEXT(job, INPUT_FILE));
      if (!write_all(to, buffer, (size_t)len)) _exit(0);
    }
  }
  _exit(0);
}

/* A block comes through a pipe, as GNU parallel's does: some programs treat a file differently. */
static int open_input(Job job, pid_t *feeder) {
  int terminal = JOB_HAS(job, USES_TERMINAL) ? open("/dev/tty", O_RDONLY | O_CLOEXEC) : -1;
  if (terminal >= 0) return terminal;
  const char *path = JOB_HAS(job, INPUT_FILE) ? JOB_TEXT(job, INPUT_FILE) : "/dev/null";
  int file = open(path, O_RDONLY | O_CLOEXEC), ends[2];
  if (file < 0) give_up(path);
  if (!JOB_HAS(job, INPUT_FILE)) return file;
  if (pipe2(ends, O_CLOEXEC) < 0 || (*feeder = fork()) < 0) give_up("fork");
  if (*feeder == 0) {
    close(ends[0]);
    feed(job, file, ends[1]);
  }
  close(file);
  close(ends[1]);
  return ends[0];
}

static void set_variables(Job job) {
  Bytes temporary = {0};
  const char *prefix = getenv("PARALLEL_TMP");
  bytes_format(&temporary, "%s%s", prefix ? prefix : "", JOB_TEXT(job, SEQUENCE));
  setenv("PARALLEL_TMP", temporary.data, 1);
  setenv("PARALLEL_SEQ", JOB_TEXT(job, SEQUENCE), 1);
  for (Job pair = job + JOB_ARGUMENT_COUNT; *pair; pair++) putenv(*pair);
}

static void set_limits(Job job) {
  struct rlimit files;
  if (JOB_HAS(job, NICENESS)) setpriority(PRIO_PROCESS, 0, (int)JOB_NUMBER(job, NICENESS));
  if (!JOB_HAS(job, OPEN_FILES) || getrlimit(RLIMIT_NOFILE, &files) < 0) return;
  files.rlim_cur = (rlim_t)JOB_NUMBER(job, OPEN_FILES);
  setrlimit(RLIMIT_NOFILE, &files);
}

_Noreturn static void become_job(Job job, int input, const Output *output) {
  const char *shell = JOB_TEXT(job, SHELL);
  dup2(input, STDIN_FILENO);
  output_connect(output);
  for (int i = 0; i < JOB_CHANNEL_COUNT; i++) close(JOB_CHANNEL(job, LIST) + i);
  set_variables(job);
  set_limits(job);
  const char *script = JOB_HAS(job, SCRIPT) ? JOB_TEXT(job, SCRIPT) : JOB_TEXT(job, COMMAND);
  execlp(shell, shell, "-c", script, NULL);
  give_up(shell);
}

static bool has_ended(pid_t child) {
  siginfo_t info = {0};
  return waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) < 0 || info.si_pid != 0;
}

static int64_t timeout_ms(Job job) {
  if (JOB_HAS(job, TIMEOUT_MS)) return JOB_NUMBER(job, TIMEOUT_MS);
  Bytes text = {0};
  bool is_known = JOB_HAS(job, TIMEOUT_FILE) && bytes_read_file(&text, JOB_TEXT(job, TIMEOUT_FILE));
  int64_t limit = is_known && text.len ? atoll(text.data) : NO_LIMIT;
  bytes_free(&text);
  return limit;
}

static int64_t now_ms(void) {
  return clock_ns(CLOCK_MONOTONIC) / NS_PER_MS;
}

/* Follows the output meanwhile. False if the job's time is up. */
static bool ends_in_time(Job job, pid_t child, Output *output) {
  int64_t started_ms = now_ms();
  int process = open_process(child);
  bool looks_again = process < 0 || JOB_HAS(job, TIMEOUT_FILE), ended;
  while (!(ended = has_ended(child))) {
    int64_t limit_ms = timeout_ms(job);
    int64_t patience_ms = limit_ms == NO_LIMIT ? NO_LIMIT : started_ms + limit_ms - now_ms();
    if (limit_ms != NO_LIMIT && patience_ms <= 0) break;
    if (looks_again && (patience_ms == NO_LIMIT || patience_ms > LOOK_AGAIN_MS)) {
      patience_ms = LOOK_AGAIN_MS;
    }
    output_follow(output, process, (int)patience_ms);
  }
  if (process >= 0) close(process);
  return ended;
}

static void end_feeder(pid_t feeder) {
  if (!has_ended(feeder)) kill(feeder, SIGKILL);
  int status = wait_for_child(feeder);
  /* It has said why the job's input was cut short. */
  if (WIFEXITED(status) && WEXITSTATUS(status) != 0) exit(1);
}

Outcome process_run(Job job, Output *output) {
  pid_t feeder = 0;
  int input = open_input(job, &feeder);
  Outcome outcome = {.started_ns = clock_ns(CLOCK_REALTIME)};
  pid_t child = group_fork(job);
  if (child == 0) become_job(job, input, output);
  close(input);
  bool is_timed = JOB_HAS(job, TIMEOUT_MS) || JOB_HAS(job, TIMEOUT_FILE);
  if (is_timed || output_is_followed(output)) outcome.timed_out = !ends_in_time(job, child, output);
  outcome.wait_status = outcome.timed_out ? group_terminate() : group_await(!output->has_company);
  outcome.took_ns = clock_ns(CLOCK_REALTIME) - outcome.started_ns;
  if (feeder) end_feeder(feeder);
  return outcome;
}
