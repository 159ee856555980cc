/* The launcher: finds the script's bundle and becomes bash, with the runtime loaded or without. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "launcher/bundle.h"
#include "launcher/doctor.h"
#include "launcher/options.h"
#include "launcher/outputs.h"
#include "launcher/parallel.h"
#include "launcher/remote.h"
#include "launcher/script.h"
#include "launcher/split_settings.h"
#include "launcher/store.h"
#include "launcher/supervisor.h"
#include "protocol/generated/start.h"
#include "protocol/launch.h"
#include "protocol/system.h"

static Options options;
static Installation installation;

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
  const char *report_path = options.daemon.report_path;
  if (*report_path) unlink(report_path);
  if (options.explain || *report_path)
    fprintf(stderr, "hs: plain bash runs this script because %s\n", reason);
  else if (machine_is_to_blame && isatty(STDERR_FILENO))
    fprintf(stderr, "hs: running plain bash because %s; see hs --doctor\n", reason);
  become_bash(environ);
}

static const char *mode(void) {
  return options.command_text ? "argument" : "file";
}

static int emit(void) {
  Bytes script = {0}, answer = {0};
  const char *fault = script_read(&options, &script);
  if (fault) usage_error("--emit: %s", fault);
  if (!installation.node ||
      !bundle_make(&installation, span_of(&script), mode(), options.emit_dir, &answer)) {
    usage_error("--emit: %s",
                answer.len ? answer.data : "the preprocessor did not run; see hs --doctor");
  }
  return 0;
}

static bool records_all(void) {
  return *options.daemon.report_path || *options.daemon.terminal;
}

static bool splits(void) {
  return options.daemon.width > 1;
}

static const char *history_path(void) {
  Bytes path = {0};
  if (installation.cache) bytes_format(&path, "%s/history.db", installation.cache);
  return span_of(&path).data;
}

/* All but the bundle and the run folder. */
static RuntimeSettings settings_for(Span script, Span annotations) {
  DaemonSettings daemon = options.daemon;
  daemon.history_path = history_path();
  daemon.store_path = store_claim(&options, &installation);
  daemon.script_name = script_name(&options, script);
  bool caches = *daemon.store_path;
  bool is_remote = remote_is_wanted(&options);
  daemon.remote = remote_settings(&options, &installation);
  daemon.shows_faults = (caches || is_remote) && (options.explain || isatty(STDERR_FILENO));
  /* GNU parallel's users expect to hear of a host that fails. */
  daemon.shows_faults |= is_remote && daemon.is_job_list;
  bool asks_for_log = daemon.debug_level > 0 || options.log_path;
  bool is_in_order = options.in_order_because && !records_all() && !caches;
  return (RuntimeSettings){
      .install_dir = installation.folder,
      .node_program = installation.node,
      .bash_program = installation.bash,
      .cache_folder = installation.cache ? installation.cache : "",
      .strace_program = installation.strace,
      .scratch_setting = scratch_setting(),
      .daemon = daemon,
      .script_is_argument = options.command_text != NULL,
      .immediately = options.immediately,
      .explain = options.explain,
      .logging = asks_for_log || daemon.is_job_list,
      .records_all = records_all(),
      .awaits_daemon =
          caches || is_remote || (installation.cache && is_on_network(installation.cache)),
      .width = daemon.width,
      .annotations = annotations,
      .in_order_because = is_in_order ? options.in_order_because : "",
      .script = script,
  };
}

/* Returns only if the runtime cannot be handed to bash. */
static void run_speculating(const RuntimeSettings *settings) {
  Bytes encoded = encode_runtime_settings(settings), number = {0};
  int settings_file = memory_file(span_of(&encoded));
  if (settings_file < 0) return;
  bytes_format(&number, "%d", settings_file);
  char *runtime = installed_path(&installation, "build/runtime.so");
  char **environment = with_handover(environ, runtime, SETTINGS_VARIABLE, number.data);
  if (environment && fcntl(settings_file, F_SETFD, 0) == 0) become_bash(environment);
}

static bool preloads_sanitizer(void) {
  const char *preloaded = getenv("LD_PRELOAD");
  if (!preloaded) return false;
  return strstr(preloaded, "libasan") || strstr(preloaded, "clang_rt.asan");
}

/* Returns why no script could speculate in this process, or NULL. */
static const char *process_obstacle(void) {
  struct rlimit files, size;
  const char *inherited = getenv("SHELLOPTS");
  if (getuid() != geteuid() || getgid() != getegid()) return "it runs with another user's rights";
  /* hs's own processes would become the script's children, and no worker could have the script's
   * pid. */
  if (getpid() == 1) return "it is process 1; start the container with --init";
  bool inherits_posix = inherited && strstr(inherited, "posix");
  if (getenv("POSIXLY_CORRECT") || inherits_posix) return "bash is in POSIX mode";
  if (preloads_sanitizer()) {
    return "the address sanitizer must be the first library";
  }
  if (getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur < 1024)
    return "the limit on open files is below 1024";
  if (getrlimit(RLIMIT_FSIZE, &size) == 0 && size.rlim_cur != RLIM_INFINITY)
    return "the size of files is limited";
  return NULL;
}

/* The runtime takes over when bash is about to become the job runner. In plain bash, that runs the
 * jobs in order. */
static void choose_job_list_script(void) {
  static char *arguments[] = {"bash", "--norc", "-c", "exec \"$0\" --list \"$1\"",
                              NULL,   NULL,     NULL};
  arguments[4] = installed_path(&installation, "build/hs-job");
  arguments[5] = (char *)options.job_channels;
  options.bash_arguments = arguments;
  options.command_text = arguments[3];
}

/* Returns why the runtime is of no use, whatever the script, or NULL. */
static const char *obstacle(void) {
  const char *reason = options.plain_because ? options.plain_because : process_obstacle();
  if (reason) return reason;
  /* For --stats the hooks still count the commands. */
  bool has_other_use = *options.daemon.stats_path || records_all() || splits() || options.cache;
  return has_other_use ? NULL : options.in_order_because;
}

static void add_bundle_or_run_plain(RuntimeSettings *settings) {
  Bytes printed = {0}, run_dir = {0};
  if (!bundle_recall(&installation, settings->script, mode(), &printed)) {
    if (!supervisor_preprocess(settings, mode(), &printed, &run_dir)) {
      run_plain("the preprocessor did not run", true);
    }
    bundle_keep(&installation, settings->script, mode(), span_of(&printed));
  }
  PreprocessorAnswer answer = decode_preprocessor_answer(span_of(&printed));
  /* Without hooks, the runtime can still split commands, and report the time that the script took.
   */
  bool helps_without_hooks = *options.daemon.report_path || options.daemon.is_job_list || splits();
  bool loads_anyway = helps_without_hooks && !answer.machine_is_to_blame;
  if (*answer.plain_because && !loads_anyway)
    run_plain(answer.plain_because, answer.machine_is_to_blame);
  settings->bundle = answer.bundle;
  settings->standby_run_dir = *answer.plain_because ? "" : span_of(&run_dir).data;
}

static void probe_or_run_plain(void) {
  Bytes fault = {0}, sentence = {0};
  if (probe_sandbox(&installation, &fault)) return;
  bytes_format(&sentence, "no sandbox can be made (%s)", fault.data);
  run_plain(strstr(fault.data, TRACER_FAULT) ? fault.data : sentence.data, true);
}

_Noreturn static void run_script(void) {
  Bytes script = {0}, annotations = {0};
  const char *reason = obstacle();
  if (!reason) reason = script_read(&options, &script);
  if (reason) run_plain(reason, false);
  if (!installation.folder) run_plain("/proc is not mounted", true);
  if (!installation.strace) run_plain("strace is not installed", true);
  if (!installation.node) run_plain("node is not installed", true);
  if (splits() || options.annotation_folders.len)
    annotations = split_annotations(&installation, &options, span_of(&script));
  bundle_choose_cache(&installation);
  RuntimeSettings settings = settings_for(span_of(&script), span_of(&annotations));
  add_bundle_or_run_plain(&settings);
  /* Without a terminal nobody is told, so the probe can wait until a command proves slow. */
  if (isatty(STDERR_FILENO) && !*settings.standby_run_dir) probe_or_run_plain();
  run_speculating(&settings);
  run_plain("the runtime cannot be opened", true);
}

int main(int argc, char **argv) {
  int64_t started_ns = clock_ns(CLOCK_REALTIME);
  environ = original_environment();
  if (argc > 1 && strcmp(argv[1], AS_PARALLEL) == 0) return become_parallel(argv + 2);
  options_parse(&options, argc, argv + 1);
  installation_find(&installation, options.daemon.uses_strace);
  if (options.help) {
    options_print_help();
    return 0;
  }
  if (options.version) {
    puts("hs " HS_VERSION);
    return 0;
  }
  if (!installation.bash) {
    fputs("hs: bash: command not found\n", stderr);
    return 127;
  }
  remote_check(&options);
  if (options.doctor) return become_doctor(&installation, &options);
  if (options.emit_dir) return emit();
  if (options.daemon.is_job_list) choose_job_list_script();

  outputs_claim(&options);
  options.daemon.started_us = started_ns / 1000;
  options.daemon.width = split_width(&options);
  run_script();
}
