#include "launcher/doctor.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "launcher/bundle.h"
#include "launcher/sandbox_remedy.h"
#include "protocol/system.h"
#include "tracer/trial.h"

static bool check(bool fine, const char *subject, const char *detail, const char *remedy) {
  printf("%-4s  %s: %s\n", fine ? "ok" : "FAIL", subject, detail);
  if (!fine) printf("      %s\n", remedy);
  return fine;
}

static bool check_runtime(const Installation *installation) {
  Bytes answer = {0};
  const char script[] = "gzip a\ngzip b\n";
  bool ran = installation->node && bundle_make(installation, (Span){script, sizeof script - 1}, "file", "", &answer);
  if (!check(ran, "node", installation->node ? installation->node : "not found", "Install Node.js 20, then run: npm rebuild")) return false;
  Span fields = span_of(&answer);
  const char *fault = take_text(&fields);
  return check(!*fault, "bash", *fault ? fault : installation->bash, "Put an ordinary build of bash 5.1, 5.2 or 5.3 first on PATH.");
}

static bool commits_during(const Installation *installation, const char *script) {
  Bytes stats = {0}, search_path = {0};
  char option[] = "--stats=/tmp/hs-doctor-XXXXXX", *file = strchr(option, '/');
  char *tracer = *installation->strace ? "--tracer=strace" : "--tracer=built-in";
  close(mkstemp(file));
  bytes_format(&search_path, "PATH=%s", getenv("PATH") ? getenv("PATH") : "/usr/bin:/bin");
  char *arguments[] = {"/usr/bin/env", search_path.data, installed_path(installation, "build/hs"), "--speculate-immediately",
                       "--overlap-sleep", "--jobs=2", tracer, option, "-c", (char *)script, NULL};
  run_program(arguments, scratch_setting(), (Span){"", 0}, &stats);
  bool committed = bytes_read_file(&stats, file) && strstr(stats.data, "\"committed\":1");
  unlink(file);
  return committed;
}

/* The one check that involves every part. A busy machine needs longer to start the daemon. */
static bool check_whole_run(const Installation *installation) {
  bool committed = commits_during(installation, "sleep 0.7; sleep 0.1; :") || commits_during(installation, "sleep 3; sleep 0.1; :") ||
                   commits_during(installation, "sleep 10; sleep 0.1; :");
  return check(committed, "trial run", committed ? "a command ran ahead" : "no command ran ahead",
               "The disk may be nearly full, or the machine very busy. Try a script with -d 2.");
}

static const char *tracer_remedy(const Installation *installation) {
  const char *scope = "/proc/sys/kernel/yama/ptrace_scope";
  if (setting_is(scope, "3")) return "Yama forbids all tracing until the machine restarts with kernel.yama.ptrace_scope below 3.";
  if (*installation->strace) return "Use hs's own tracer: leave out --tracer, and unset HS_TRACER.";
  return "Something forbids ptrace here, such as a seccomp or security profile, or a debugger that runs hs.";
}

static bool check_sandbox_and_tracer(const Installation *installation) {
  Bytes fault = {0};
  if (!installation->strace) return check(false, "strace", "not found", "Use hs's own tracer, or install it: apt-get install strace");
  bool works = probe_sandbox(installation, &fault);
  bool is_tracer_to_blame = !works && strstr(fault.data, TRACER_FAULT);
  if (!works && !is_tracer_to_blame) return check(false, "sandbox", fault.data, sandbox_remedy(installation, fault.data));
  check(true, "sandbox", "namespaces and overlayfs work", "");
  if (!works) return check(false, "tracer", fault.data + strlen(TRACER_FAULT), tracer_remedy(installation));
  return check(true, "tracer", *installation->strace ? installation->strace : "built-in", "");
}

/* Only a note: hs is right without a history. */
static void describe_history(const Installation *installation) {
  Bytes answer = {0};
  char *arguments[] = {(char *)installation->node, installed_path(installation, "dist/sqlite-check.js"), NULL};
  bool is_kept = run_program(arguments, NULL, (Span){"", 0}, &answer) == 0;
  printf("%-4s  history: %s\n", is_kept ? "ok" : "note", answer.len ? answer.data : "the check did not run");
  if (is_kept) return;
  puts("      hs learns nothing from earlier runs, and hs-report has none to draw.\n"
       "      Install hs again with Node 22.13 or later, or with g++ and python3 present.");
}

int doctor_run(const Installation *installation) {
  bool fine = check_runtime(installation);
  fine &= check_sandbox_and_tracer(installation);
  if (getpid() == 1) fine = check(false, "process", "hs is process 1", "Start the container with --init.");
  fine = fine && check_whole_run(installation);
  if (installation->node) describe_history(installation);
  if (is_on_network(".") && installation->strace && *installation->strace) {
    puts("note  this folder is on a network or FUSE file system: with strace, commands that use it run in order.");
  }
  puts(fine ? "This machine can speculate." : "This machine cannot speculate. Scripts still run, through plain bash.");
  return !fine;
}
