/* hs-job: runs hs-parallel's jobs with their retries, and reports on them.
 *
 *   hs-job --run ARGUMENT...              one job
 *   hs-job --list FD                      the records on that descriptor, in order
 *   hs-job --serve FD                     the same, but each job's output waits for a permit
 *   hs-job --ignoring SIGNALS PROGRAM...  becomes the program; Node cannot start one that way
 */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "jobs/runner/group.h"
#include "jobs/runner/process.h"
#include "protocol/system.h"

#define NS_PER_MS 1000000

static bool is_server;

/* hs-parallel's own environment, byte for byte: Node would mend whatever in it is not UTF-8. */
static void load_environment(const char *path) {
  static Bytes entries;
  if (entries.data || !*path) return;
  if (!bytes_read_file(&entries, path)) give_up(path);
  clearenv();
  for (char *entry = entries.data; entry < entries.data + entries.len; entry += strlen(entry) + 1)
    putenv(entry);
}

static bool has_succeeded(const Outcome *outcome) {
  return outcome->wait_status == 0 && !outcome->timed_out;
}

static void await_start(Job job) {
  int64_t early_ms = JOB_NUMBER(job, NOT_BEFORE_MS) - clock_ns(CLOCK_REALTIME) / NS_PER_MS;
  if (early_ms > 0) sleep_us(early_ms * 1000);
}

static Outcome run(Job job, Output *output) {
  for (long long tries = 1;; tries++) {
    output_begin_try(output, tries == 1);
    Outcome outcome = process_run(job, output);
    if (tries >= JOB_NUMBER(job, TRIES) || has_succeeded(&outcome)) return outcome;
  }
}

static void send_report(Job job, const JobReport *report) {
  Bytes frame = {0};
  put_job_report(&frame, report);
  write_all(JOB_CHANNEL(job, REPORTS), frame.data, frame.len);
  bytes_free(&frame);
}

static JobReport report_of(const Outcome *outcome, JobReportKind kind) {
  int wait_status = outcome->wait_status;
  int exit_status = WIFEXITED(wait_status) ? WEXITSTATUS(wait_status) : 0;
  return (JobReport){
      .kind = kind,
      .started_ms = outcome->started_ns / NS_PER_MS,
      .took_ms = outcome->took_ns / NS_PER_MS,
      .status = outcome->timed_out ? -1 : exit_status,
      .signal = WIFSIGNALED(wait_status) ? WTERMSIG(wait_status) : 0,
  };
}

static void warn_of_timeout(Job job) {
  fputs("hs-parallel: Warning: This job was killed because it timed out:\n", stderr);
  fprintf(stderr, "hs-parallel: Warning: %s\n", JOB_TEXT(job, COMMAND));
  fflush(stderr);
}

static void print_and_report(Job job, Output *output, const Outcome *outcome) {
  JobReport report = report_of(outcome, JOB_PRINTED);
  if (outcome->timed_out) warn_of_timeout(job);
  if (!JOB_HAS(job, REPORTS_OUTPUT)) {
    report.printed_bytes = output_finish(output, stdout, stderr);
    return send_report(job, &report);
  }
  char *texts[2];
  FILE *out = open_memstream(&texts[0], &report.output.len);
  FILE *errors = open_memstream(&texts[1], &report.errors.len);
  if (!out || !errors) give_up("--results");
  report.printed_bytes = output_finish(output, out, errors);
  fclose(out);
  fclose(errors);
  report.output.data = texts[0];
  report.errors.data = texts[1];
  send_report(job, &report);
  free(texts[0]);
  free(texts[1]);
}

/* Returns whether the job has succeeded. */
static bool run_and_report(Job job) {
  load_environment(JOB_TEXT(job, ENVIRONMENT_FILE));
  await_start(job);
  Output output = output_open(job, is_server);
  Outcome outcome = run(job, &output);
  JobReport early = report_of(&outcome, JOB_FINISHED);
  if (is_server) send_report(job, &early);
  if (output_await_permit(&output)) print_and_report(job, &output, &outcome);
  output_close(&output);
  return has_succeeded(&outcome);
}

static void run_list(int channels) {
  char permit;
  for (JobRecord record = {0}; job_record_read(channels + JOB_LIST_CHANNEL, &record);) {
    run_and_report(record.arguments + JOB_LEADING_WORDS);
    if (record.status && read(channels + JOB_PERMITS_CHANNEL, &permit, 1) != 1) return;
  }
}

_Noreturn static void become_ignoring(char *signals, char **program) {
  for (long long number; take_listed_number(&signals, &number);) signal((int)number, SIG_IGN);
  execv(program[0], program);
  give_up(program[0]);
}

int main(int argc, char **argv) {
  static char error_buffer[BUFSIZ];
  const char *mode = argc > 2 ? argv[1] : "";
  if (argc > 3 && strcmp(mode, "--ignoring") == 0) become_ignoring(argv[2], argv + 3);
  group_pass_signals_on(output_abandon);
  setvbuf(stderr, error_buffer, _IOFBF, sizeof error_buffer);
  if (argc >= JOB_LEADING_WORDS + JOB_ARGUMENT_COUNT && strcmp(mode, "--run") == 0) {
    return run_and_report(argv + JOB_LEADING_WORDS) ? 0 : JOB_HAS_FAILED;
  }
  is_server = strcmp(mode, "--serve") == 0;
  if (!is_server && strcmp(mode, "--list") != 0) {
    fputs("hs-job is started by hs-parallel\n", stderr);
    return 2;
  }
  run_list(atoi(argv[2]));
  return 0;
}
