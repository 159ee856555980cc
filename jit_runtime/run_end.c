#include "jit_runtime/run_end.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>

#include "jit_runtime/daemon_link.h"
#include "protocol/launch.h"

#define FINISH_PATIENCE_MS 30000

static void report_without_daemon(Bytes *explanation) {
  const Shared *shared = runtime.shared;
  Bytes stats = {0};
  format_idle_stats(&stats, shared->native_count);
  const char *stats_path = runtime.settings.daemon.stats_path;
  int file = *stats_path ? open(stats_path, O_WRONLY | O_CREAT | O_TRUNC, 0666) : -1;
  if (file >= 0) {
    write_all(file, stats.data, stats.len);
    close(file);
  }
  if (shared->daemon == DAEMON_UNAVAILABLE) {
    bytes_format(explanation, "hs: stopped speculating: %s\n", shared->fault);
  } else {
    bytes_format(explanation, "hs: no command took long enough to start the scheduler\n");
  }
}

static int64_t preparing_us(void) {
  const Shared *shared = runtime.shared;
  int64_t age_ns = clock_ns(CLOCK_MONOTONIC) - shared->started_ns;
  int64_t shell_started_us = (clock_ns(CLOCK_REALTIME) - age_ns) / 1000;
  int64_t later_ns = shared->preprocessing_ns + shared->daemon_start_ns + shared->wasted_ns;
  return shell_started_us - runtime.settings.daemon.started_us + later_ns / 1000;
}

void run_finish(void) {
  const RuntimeSettings *settings = &runtime.settings;
  bool reports = *settings->daemon.stats_path || settings->explain || settings->logging ||
                 settings->records_all;
  int64_t ended_ns = clock_ns(CLOCK_REALTIME), prepared_us = preparing_us();
  Bytes message = {0}, explanation = {0}, complaints = {0};
  /* Only now, so that asking for an explanation does not change the run. */
  bool has_news = settings->explain && runtime.shared->has_report;
  if (settings->records_all || has_news) daemon_start_aside();
  LeaderOrder answer;
  bool answered = false;
  bool waits = reports || settings->awaits_daemon;
  if (waits ? link_await() : link_connect()) {
    link_send(&(LeaderMessage){
        .kind = LEADER_FINISH,
        .native_count = runtime.shared->native_count,
        .ended_us = ended_ns / 1000,
        .preparing_us = prepared_us,
    });
    struct pollfd reply = {link_descriptor(), POLLIN, 0};
    while (waits && reply.fd >= 0 && poll(&reply, 1, FINISH_PATIENCE_MS) < 0 && errno == EINTR) {
      continue;
    }
    answered = reply.revents && link_receive(&answer, &message) && answer.kind == ORDER_FAREWELL;
  }
  if (answered) {
    bytes_format(&explanation, "%s", answer.explanation);
    bytes_format(&complaints, "%s", answer.complaints);
  } else if (reports) {
    report_without_daemon(&explanation);
    /* A daemon that was killed has left the status line's row set apart. */
    if (settings->records_all && isatty(runtime.report_fd)) {
      bytes_format(&complaints, "\0337\033[r\0338");
    }
    if (settings->records_all) {
      bytes_format(&complaints, "hs: no report or status line: %s\n", runtime.shared->fault);
    }
  }
  write_all(runtime.report_fd, complaints.data, complaints.len);
  if (settings->explain) write_all(runtime.report_fd, explanation.data, explanation.len);
  link_forget();
  runtime.role = ROLE_PLAIN;
  daemon_mark_unavailable("the script ended");
}
