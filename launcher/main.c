/* The launcher: finds the script's bundle and becomes bash, with the runtime loaded or without. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "launcher/bundle.h"
#include "launcher/doctor.h"
#include "launcher/options.h"
#include "launcher/split_settings.h"
#include "protocol/launch.h"
#include "protocol/system.h"
#include "tracer/trial.h"

#define LARGEST_SCRIPT (1 << 20)
#define PIPED_SCRIPT_PATIENCE_MS 50

static Options options;
static Installation installation;
static int64_t started_ns;
static int width;
static Bytes annotations;
/* Absolute, or "". */
static const char *stats_path, *log_path, *report_path, *progress_terminal = "";

_Noreturn static void become_bash(char **environment) {
  /* The caller's shell has put the path of the program that it started into $_. */
  for (char **entry = environment; *entry; entry++) {
    const char *name = strncmp(*entry, "_=", 2) == 0 ? strrchr(*entry, '/') : NULL;
    if (!name || strcmp(name, "/hs") != 0) continue;
    Bytes corrected = {0};
    bytes_format(&corrected, "_=%s", installation.bash);
    *entry = corrected.data;
  }
  execve(installation.bash, options.bash_arguments, environment);
  fprintf(stderr, "hs: %s: %s\n", installation.bash, strerror(errno));
  exit(126);
}

_Noreturn static void run_plain(const char *reason, bool machine_is_to_blame) {
  if (*report_path) unlink(report_path);
  if (options.explain || *report_path) fprintf(stderr, "hs: plain bash runs this script because %s\n", reason);
  else if (machine_is_to_blame && isatty(STDERR_FILENO)) fprintf(stderr, "hs: running plain bash because %s; see hs --doctor\n", reason);
  become_bash(environ);
}

/* Copies a piped script without consuming it. Only a pipe whose writer has finished is known in full. */
static bool peek_at_pipe(Bytes *script) {
  int ends[2], waiting = 0;
  if (poll(&(struct pollfd){STDIN_FILENO, 0, 0}, 1, PIPED_SCRIPT_PATIENCE_MS) != 1) return false;
  if (ioctl(STDIN_FILENO, FIONREAD, &waiting) < 0 || pipe2(ends, O_CLOEXEC) < 0) return false;
  bool whole = tee(STDIN_FILENO, ends[1], (size_t)waiting, SPLICE_F_NONBLOCK) == waiting;
  close(ends[1]);
  whole = bytes_read_all(script, ends[0]) && whole;
  close(ends[0]);
  return whole;
}

/* Returns why the script cannot be had, or NULL. */
static const char *read_script(Bytes *script) {
  struct stat info;
  if (options.command_text) return bytes_add(script, options.command_text, strlen(options.command_text)), NULL;
  const char *path = options.script_path ? options.script_path : "/dev/stdin";
  if (stat(path, &info) < 0) return "the script cannot be read";
  if (!options.script_path && S_ISFIFO(info.st_mode)) return peek_at_pipe(script) ? NULL : "the script is still being written";
  if (!S_ISREG(info.st_mode) || (!options.script_path && lseek(STDIN_FILENO, 0, SEEK_CUR) != 0)) return "the script is not a file";
  if (info.st_size > LARGEST_SCRIPT) return "the script is larger than 1 MiB";
  return bytes_read_file(script, path) ? NULL : "the script cannot be read";
}

static const char *mode(void) { return options.command_text ? "argument" : "file"; }

static int emit(void) {
  Bytes script = {0}, answer = {0};
  const char *fault = read_script(&script);
  if (fault) usage_error("--emit: %s", fault);
  if (!installation.node || !bundle_make(&installation, span_of(&script), mode(), options.emit_dir, &answer)) {
    usage_error("--emit: %s", answer.len ? answer.data : "the preprocessor did not run; see hs --doctor");
  }
  return 0;
}

/* Opens an output file now, so that a bad path is reported before the script runs. Returns its absolute path. */
static const char *claim_output(const char *option, const char *path, int flags, Span content) {
  if (!path) return "";
  int file = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0666);
  struct stat info;
  if (file < 0 || fstat(file, &info) < 0) usage_error("%s: cannot write %s: %s", option, path, strerror(errno));
  if (!S_ISREG(info.st_mode)) usage_error("%s: %s is not a regular file", option, path);
  write_all(file, content.data, content.len);
  close(file);
  return realpath(path, NULL);
}

static void refuse_to_overwrite_script(const char *option, const char *path) {
  struct stat output, script;
  if (!path || stat(path, &output) < 0) return;
  bool has_script = options.script_path || options.command_text;
  if (options.script_path && stat(options.script_path, &script) == 0 && script.st_ino == output.st_ino && script.st_dev == output.st_dev) {
    usage_error("%s: %s is the script itself", option, path);
  }
  /* `hs --stats script.sh` at a prompt has simply lost its file name. */
  if (!has_script && isatty(STDIN_FILENO)) usage_error("%s: no script follows %s", option, path);
}

static bool records_all(void) { return *report_path || *progress_terminal; }

/* What the history knows the script by. */
static const char *script_name(Span script) {
  Bytes name = {0};
  if (options.job_list) return "hs-parallel";
  char *path = options.script_path ? realpath(options.script_path, NULL) : NULL;
  if (!path) bytes_format(&name, "%s %016" PRIx64, options.command_text ? "(-c)" : "(stdin)", digest_add(DIGEST_START, script.data, script.len));
  return path ? path : name.data;
}

static Bytes daemon_arguments(Span script) {
  Bytes arguments = {0}, history = {0}, started = {0};
  if (installation.cache) bytes_format(&history, "%s/history.db", installation.cache);
  bytes_format(&started, "%" PRId64, started_ns / 1000);
  put_text(&arguments, scratch_setting());
  bytes_add(&arguments, options.daemon_arguments.data, options.daemon_arguments.len);
  if (options.uses_strace) put_text(&arguments, "--strace");
  if (width > 1) put_text(&arguments, "--width"), put_number(&arguments, width);
  const char *pairs[][2] = {{"--stats", stats_path}, {"--log-file", log_path}, {"--history", span_of(&history).data},
                            {"--script", script_name(script)}, {"--started-at", started.data},
                            {"--report", report_path}, {"--progress", progress_terminal}};
  for (size_t i = 0; i < COUNT(pairs); i++) {
    if (*pairs[i][1]) put_text(&arguments, pairs[i][0]), put_text(&arguments, pairs[i][1]);
  }
  return arguments;
}

static void run_speculating(Span script, Span bundle) {
  Bytes settings = {0}, arguments = daemon_arguments(script), number = {0};
  put_text(&settings, installation.folder);
  put_text(&settings, installation.node);
  put_text(&settings, installation.strace);
  put_text(&settings, stats_path);
  put_list(&settings, &arguments);
  put_number(&settings, options.command_text != NULL);
  put_number(&settings, options.immediately);
  put_number(&settings, options.explain);
  put_number(&settings, options.logging || options.log_path || options.job_list);
  put_number(&settings, records_all());
  put_number(&settings, installation.cache && is_on_network(installation.cache));
  put_number(&settings, options.job_list);
  put_number(&settings, width);
  put_list(&settings, &annotations);
  put_text(&settings, records_all() ? "" : options.in_order_because);
  put_span(&settings, script);
  put_span(&settings, bundle);

  int settings_file = memory_file(span_of(&settings));
  if (settings_file < 0) return;
  bytes_format(&number, "%d", settings_file);
  char **environment = with_handover(environ, installed_path(&installation, "build/runtime.so"), SETTINGS_VARIABLE, number.data);
  if (environment && fcntl(settings_file, F_SETFD, 0) == 0) become_bash(environment);
}

/* Returns why no script could speculate in this process, or NULL. */
static const char *process_obstacle(void) {
  struct rlimit files, size;
  const char *inherited = getenv("SHELLOPTS"), *preloaded = getenv("LD_PRELOAD");
  if (getuid() != geteuid() || getgid() != getegid()) return "it runs with another user's rights";
  /* hs's own processes would become the script's children, and no worker could have the script's pid. */
  if (getpid() == 1) return "it is process 1; start the container with --init";
  if (getenv("POSIXLY_CORRECT") || (inherited && strstr(inherited, "posix"))) return "bash is in POSIX mode";
  if (preloaded && (strstr(preloaded, "libasan") || strstr(preloaded, "clang_rt.asan"))) {
    return "the address sanitizer must be the first library";
  }
  if (getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur < 1024) return "the limit on open files is below 1024";
  if (getrlimit(RLIMIT_FSIZE, &size) == 0 && size.rlim_cur != RLIM_INFINITY) return "the size of files is limited";
  return NULL;
}

/* The runtime takes over when bash is about to become the job runner. In plain bash, that runs the jobs in order. */
static void choose_job_list_script(void) {
  static char *arguments[] = {"bash", "--norc", "-c", "exec \"$0\" --list", NULL, NULL};
  arguments[4] = installed_path(&installation, "build/hs-job");
  options.bash_arguments = arguments;
  options.command_text = arguments[3];
  put_text(&options.daemon_arguments, "--job-list");
}

static void claim_outputs(void) {
  Bytes idle_stats = {0};
  const char *terminal = options.progress ? ttyname(STDERR_FILENO) : NULL, *kind = getenv("TERM");
  refuse_to_overwrite_script("--stats", options.stats_path);
  refuse_to_overwrite_script("--log-file", options.log_path);
  refuse_to_overwrite_script("--report", options.report_path);
  format_idle_stats(&idle_stats, 0);
  stats_path = claim_output("--stats", options.stats_path, O_TRUNC, span_of(&idle_stats));
  log_path = claim_output("--log-file", options.log_path, O_APPEND, (Span){"", 0});
  report_path = claim_output("--report", options.report_path, O_TRUNC, (Span){"", 0});
  if (terminal && kind && strcmp(kind, "dumb") != 0) progress_terminal = terminal;
}

int main(int argc, char **argv) {
  Bytes script = {0}, answer = {0}, fault = {0};
  started_ns = clock_ns(CLOCK_REALTIME);
  environ = original_environment();
  options_parse(&options, argc, argv + 1);
  installation_find(&installation, options.uses_strace);
  if (options.help) return options_print_help(), 0;
  if (options.version) return puts("hs " HS_VERSION), 0;
  if (!installation.bash) return fputs("hs: bash: command not found\n", stderr), 127;
  if (options.doctor) return doctor_run(&installation);
  if (options.emit_dir) return emit();
  if (options.job_list) choose_job_list_script();

  claim_outputs();
  width = split_width(&options);
  const char *obstacle = options.plain_because ? options.plain_because : process_obstacle();
  /* For --stats the hooks still count the commands. */
  if (!obstacle && !*stats_path && !records_all() && width < 2) obstacle = options.in_order_because;
  if (obstacle || (obstacle = read_script(&script))) run_plain(obstacle, false);
  if (!installation.folder) run_plain("/proc is not mounted", true);
  if (!installation.strace) run_plain("strace is not installed", true);
  if (!installation.node) run_plain("node is not installed", true);
  if (width > 1 || options.annotation_folders.len) annotations = split_annotations(&installation, &options, span_of(&script));
  if (!bundle_obtain(&installation, span_of(&script), mode(), &answer)) run_plain("the preprocessor did not run", true);
  Span fields = span_of(&answer);
  const char *reason = take_text(&fields);
  bool machine_is_to_blame = take_number(&fields);
  /* Without hooks, the runtime can still split commands, and report the time that the script took. */
  if (*reason && (machine_is_to_blame || !(*report_path || options.job_list || width > 1))) run_plain(reason, machine_is_to_blame);
  /* Without a terminal nobody is told, so the probe can wait until a command proves slow. */
  if (isatty(STDERR_FILENO) && !probe_sandbox(&installation, &fault)) {
    Bytes sentence = {0};
    bytes_format(&sentence, "no sandbox can be made (%s)", fault.data);
    run_plain(strstr(fault.data, TRACER_FAULT) ? fault.data : sentence.data, true);
  }
  run_speculating(span_of(&script), take_span(&fields));
  run_plain("the runtime cannot be opened", true);
}
