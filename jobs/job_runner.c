/* hs-job: runs one of hs-parallel's jobs with its retries and timeout, and prints its output in one
 * piece.
 *
 *   hs-job --run ARGUMENT...  one job
 *   hs-job --list             the records on descriptor 3, in order
 *   hs-job --serve            the same, but each job's output waits for a permit
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "jobs/job_record.h"
#include "protocol/generated/jobs.h"
#include "protocol/system.h"

#define TERM_GRACE_MS 300

typedef struct {
  int output[2], wait_status;
  bool timed_out;
  int64_t started_ns, took_ns;
} Outcome;

/* The job's process group, if it has one of its own. */
static volatile pid_t group;
static bool is_server;

static void pass_signal_on(int number) {
  if (group > 0) kill(-group, number);
  signal(number, SIG_DFL);
  raise(number);
}

_Noreturn static void give_up(const char *what) {
  fprintf(stderr, "hs-parallel: %s: %s\n", what, strerror(errno));
  exit(1);
}

/* hs-parallel's own environment, byte for byte: Node would mend whatever in it is not UTF-8. */
static void load_environment(const char *path) {
  static Bytes entries;
  if (entries.data || !*path) return;
  if (!bytes_read_file(&entries, path)) give_up(path);
  clearenv();
  for (char *entry = entries.data; entry < entries.data + entries.len; entry += strlen(entry) + 1)
    putenv(entry);
}

static int temporary_file(void) {
  const char *folder = getenv("TMPDIR") && *getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp";
  Bytes name = {0};
  int file = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
  bytes_format(&name, "%s/hs-job-XXXXXX", folder);
  if (file < 0 && (file = mkostemp(name.data, O_CLOEXEC)) >= 0) unlink(name.data);
  if (file < 0) give_up(folder);
  bytes_free(&name);
  return file;
}

_Noreturn static void become_job(char **job, const Outcome *outcome) {
  int input = open(*job[JOB_ARGUMENT_INPUT_FILE] ? job[JOB_ARGUMENT_INPUT_FILE] : "/dev/null",
                   O_RDONLY | O_CLOEXEC);
  if (input < 0) give_up(job[JOB_ARGUMENT_INPUT_FILE]);
  dup2(input, STDIN_FILENO);
  dup2(outcome->output[0], STDOUT_FILENO);
  dup2(outcome->output[1], STDERR_FILENO);
  for (int fd = JOB_LIST_FD; fd <= JOB_PERMITS_FD; fd++) close(fd);
  if (*job[JOB_ARGUMENT_NICENESS]) setpriority(PRIO_PROCESS, 0, atoi(job[JOB_ARGUMENT_NICENESS]));
  setenv("PARALLEL_SEQ", job[JOB_ARGUMENT_SEQUENCE], 1);
  setenv("PARALLEL_JOBSLOT", job[JOB_ARGUMENT_SLOT], 1);
  execlp(job[JOB_ARGUMENT_SHELL], job[JOB_ARGUMENT_SHELL], "-c", job[JOB_ARGUMENT_COMMAND], NULL);
  give_up(job[JOB_ARGUMENT_SHELL]);
}

static bool ends_within(int process, int ms) {
  return poll(&(struct pollfd){process, POLLIN, 0}, 1, ms) != 0;
}

static Outcome try_once(char **job) {
  Outcome outcome = {.output = {temporary_file(), temporary_file()},
                     .started_ns = clock_ns(CLOCK_REALTIME)};
  int timeout_ms = atoi(job[JOB_ARGUMENT_TIMEOUT_MS]);
  bool own_group = is_server || timeout_ms;
  pid_t child = fork();
  if (child < 0) give_up("fork");
  if (own_group) setpgid(child, 0);
  if (child == 0) become_job(job, &outcome);
  group = own_group ? child : 0;
  int process = timeout_ms ? open_process(child) : -1;
  outcome.timed_out = process >= 0 && !ends_within(process, timeout_ms);
  if (outcome.timed_out) {
    kill(-child, SIGTERM);
    ends_within(process, TERM_GRACE_MS);
    kill(-child, SIGKILL);
  }
  if (process >= 0) close(process);
  while (waitpid(child, &outcome.wait_status, 0) < 0 && errno == EINTR) continue;
  group = 0;
  outcome.took_ns = clock_ns(CLOCK_REALTIME) - outcome.started_ns;
  return outcome;
}

static bool has_succeeded(const Outcome *outcome) {
  return outcome->wait_status == 0 && !outcome->timed_out;
}

/* Only the last try's output is shown. */
static Outcome run(char **job) {
  load_environment(job[JOB_ARGUMENT_ENVIRONMENT_FILE]);
  for (int tries_left = atoi(job[JOB_ARGUMENT_TRIES]);;) {
    Outcome outcome = try_once(job);
    if (--tries_left <= 0 || has_succeeded(&outcome)) return outcome;
    close(outcome.output[0]);
    close(outcome.output[1]);
  }
}

static void print_tagged(FILE *to, const char *tag, const char *text, size_t len,
                         bool *at_line_start) {
  for (const char *end = text + len; text < end;) {
    const char *newline = *tag ? memchr(text, '\n', (size_t)(end - text)) : NULL;
    const char *stop = newline ? newline + 1 : end;
    if (*at_line_start) fputs(tag, to);
    fwrite(text, 1, (size_t)(stop - text), to);
    *at_line_start = newline != NULL;
    text = stop;
  }
}

static void print_output(char **job, const Outcome *outcome) {
  static char buffer[1 << 16];
  if (*job[JOB_ARGUMENT_VERBOSE])
    printf("%s%s\n", job[JOB_ARGUMENT_TAG], job[JOB_ARGUMENT_COMMAND]);
  if (outcome->timed_out)
    fprintf(stderr,
            "hs-parallel: Warning: This job was killed because it timed out:\nhs-parallel: "
            "Warning: %s\n",
            job[JOB_ARGUMENT_COMMAND]);
  for (int i = 0; i < 2; i++) {
    FILE *to = i == 0 ? stdout : stderr;
    bool at_line_start = true;
    off_t offset = 0;
    for (ssize_t len; (len = pread(outcome->output[i], buffer, sizeof buffer, offset)) > 0;
         offset += len) {
      print_tagged(to, job[JOB_ARGUMENT_TAG], buffer, (size_t)len, &at_line_start);
    }
    if (fflush(to) != 0 || ferror(to)) give_up("write error");
    close(outcome->output[i]);
  }
}

static bool send_report(const JobReport *report) {
  Bytes frame = {0};
  put_job_report(&frame, report);
  bool sent = write_all(JOB_RESULTS_FD, frame.data, frame.len);
  bytes_free(&frame);
  return sent;
}

static void report_printed(const Outcome *outcome, off_t printed_bytes) {
  int wait_status = outcome->wait_status;
  int exit_status = WIFEXITED(wait_status) ? WEXITSTATUS(wait_status) : 0;
  JobReport report = {
      .kind = JOB_PRINTED,
      .started_ms = outcome->started_ns / 1000000,
      .took_ms = outcome->took_ns / 1000000,
      .printed_bytes = printed_bytes,
      .status = outcome->timed_out ? -1 : exit_status,
      .signal = WIFSIGNALED(wait_status) ? WTERMSIG(wait_status) : 0,
  };
  send_report(&report);
}

static bool await_permit(void) {
  char permit;
  return read(JOB_PERMITS_FD, &permit, 1) == 1;
}

/* Returns whether the job has succeeded. */
static bool run_and_report(char **job) {
  Outcome outcome = run(job);
  struct stat printed = {0};
  fstat(outcome.output[0], &printed);
  if (is_server) {
    bool may_print = send_report(&(JobReport){.kind = JOB_FINISHED}) && await_permit();
    if (!may_print) exit(0);
  }
  print_output(job, &outcome);
  report_printed(&outcome, printed.st_size);
  return has_succeeded(&outcome);
}

int main(int argc, char **argv) {
  static char error_buffer[BUFSIZ];
  const int passed_on[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};
  for (size_t i = 0; i < COUNT(passed_on); i++) {
    if (signal(passed_on[i], pass_signal_on) == SIG_IGN) signal(passed_on[i], SIG_IGN);
  }
  setvbuf(stderr, error_buffer, _IOFBF, sizeof error_buffer);
  if (argc == JOB_LEADING_WORDS + JOB_ARGUMENT_COUNT && strcmp(argv[1], "--run") == 0) {
    return run_and_report(argv + JOB_LEADING_WORDS) ? 0 : JOB_HAS_FAILED;
  }
  is_server = argc == 2 && strcmp(argv[1], "--serve") == 0;
  bool runs_list = argc == 2 && strcmp(argv[1], "--list") == 0;
  if (!is_server && !runs_list) {
    fputs("hs-job is started by hs-parallel\n", stderr);
    return 2;
  }
  for (JobRecord record = {0}; job_record_read(JOB_LIST_FD, &record);) {
    run_and_report(record.arguments + JOB_LEADING_WORDS);
    if (record.status && !await_permit()) break;
  }
  return 0;
}
