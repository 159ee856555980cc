#include "launcher/options.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "launcher/remote.h"
#include "protocol/generated/options.h"
#include "protocol/system.h"

#define LARGEST_NUMBER 100000
#define NOT_GIVEN (-1)

static const char *const BASH_SWITCHES[] = {"--login", "--noediting", "--noprofile", "--norc"};
static const char *const BASH_SETTINGS[] = {"--init-file", "--rcfile"};
static const char *const BASH_MODES[] = {"--debug",        "--debugger", "--dump-po-strings",
                                         "--dump-strings", "--posix",    "--pretty-print",
                                         "--restricted",   "--verbose"};
static const char BASH_LETTERS[] = "abcefhiklmnprstuvxBCDEHPToO";
/* These make bash interactive, or make it read, print or restrict a script in a way that hooks
 * would disturb. */
static const char PLAIN_LETTERS[] = "imnrtvD";
static const char *const PLAIN_SETTINGS[] = {"monitor", "noexec", "onecmd",
                                             "verbose", "posix",  "extdebug"};

#define IS_ONE_OF(word, list) is_one_of(word, list, COUNT(list))
static bool is_one_of(const char *word, const char *const *list, size_t count) {
  while (count--) {
    if (strcmp(word, list[count]) == 0) return true;
  }
  return false;
}

void usage_error(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  fputs("hs: ", stderr);
  vfprintf(stderr, format, arguments);
  fputc('\n', stderr);
  va_end(arguments);
  exit(2);
}

void options_print_help(void) {
  fputs(HELP_TEXT, stdout);
}

/* If `word` is this option, returns what follows its name or letter. Otherwise NULL. */
static const char *after_name(const OwnOption *option, const char *word) {
  bool has_letter = option->letter && word[0] == '-' && word[1] == option->letter;
  if (has_letter) return word + 2;
  size_t len = strlen(option->name);
  if (strncmp(word, option->name, len) != 0) return NULL;
  bool has_value = option->takes_value && word[len] == '=';
  return has_value || !word[len] ? word + len : NULL;
}

/* From "--name VALUE", "--name=VALUE", "-n VALUE" or "-nVALUE". */
static const char *take_value(const OwnOption *option, const char *rest, char ***cursor) {
  bool is_long = (**cursor)[1] == '-';
  const char *value = rest;
  if (!*rest)
    value = *++*cursor;
  else if (is_long)
    value = rest + 1;
  if (!value || !*value) usage_error("%s needs a value", option->name);
  return value;
}

static long checked_number(const char *name, const char *text, long least, long most) {
  char *end;
  long number = strtol(text, &end, 10);
  bool is_digits = *text >= '0' && *text <= '9' && !*end;
  bool is_in_range = number >= least && number <= most;
  if (!is_digits || !is_in_range) {
    usage_error("%s takes a whole number from %ld to %ld, not '%s'", name, least, most, text);
  }
  return number;
}

static int64_t *limit_named(DaemonSettings *daemon, const char *name) {
  if (strcmp(name, "output") == 0) return &daemon->output_limit;
  if (strcmp(name, "disk") == 0) return &daemon->disk_limit;
  if (strcmp(name, "memory") == 0) return &daemon->memory_limit;
  if (strcmp(name, "processes") == 0) return &daemon->process_limit;
  if (strcmp(name, "cache") == 0) return &daemon->cache_limit;
  return NULL;
}

/* Returns 0 for an unknown unit. */
static int64_t size_of_unit(const char *unit) {
  static const char *const UNITS[] = {"", "K", "M", "G"};
  for (size_t i = 0; i < COUNT(UNITS); i++) {
    if (strcmp(unit, UNITS[i]) == 0) return 1LL << (10 * i);
  }
  return 0;
}

static void set_limit(DaemonSettings *daemon, const char *text) {
  char name[16] = "", unit[3] = "";
  long long count = 0;
  sscanf(text, "%15[a-z]=%9lld%2s", name, &count, unit);
  int64_t *limit = limit_named(daemon, name);
  int64_t amount = count * size_of_unit(unit);
  if (!limit || amount < 1) {
    usage_error(
        "--limit takes output, disk, memory, processes or cache and an amount, as in disk=2G, "
        "not '%s'",
        text);
  }
  *limit = amount;
}

static const char *checked_report_path(const char *path) {
  const char *const extensions[] = {".html", ".svg", ".csv", ".json"},
                    *extension = strrchr(path, '.');
  for (size_t i = 0; extension && i < COUNT(extensions); i++) {
    if (strcasecmp(extension, extensions[i]) == 0) return path;
  }
  usage_error("--report takes a file that ends in .html, .svg, .csv or .json, not '%s'", path);
}

static bool names_strace(const char *setting, const char *name) {
  if (strcmp(name, "strace") == 0) return true;
  if (strcmp(name, "built-in") != 0)
    usage_error("%s takes built-in or strace, not '%s'", setting, name);
  return false;
}

static void apply(Options *options, const OwnOption *option, const char *value) {
  DaemonSettings *daemon = &options->daemon;
  const char *name = option->name;
  switch (option->id) {
    case OPTION_JOBS: daemon->jobs = checked_number(name, value, 1, LARGEST_NUMBER); break;
    case OPTION_WINDOW: daemon->window = checked_number(name, value, 0, LARGEST_NUMBER); break;
    case OPTION_WIDTH:
      if (strcmp(value, "auto") == 0)
        options->width = AUTOMATIC_WIDTH;
      else
        options->width = checked_number(name, value, 1, WIDEST);
      break;
    case OPTION_ANNOTATIONS: put_text(&options->annotation_folders, value); break;
    case OPTION_CACHE: options->cache = true; break;
    case OPTION_CACHE_DIR:
      options->cache = true;
      options->cache_dir = value;
      break;
    case OPTION_SLURM: daemon->remote.uses_slurm = true; break;
    case OPTION_SLURM_OPTIONS:
      daemon->remote.uses_slurm = true;
      daemon->remote.slurm_options = value;
      break;
    case OPTION_SSH: remote_add_logins(&options->ssh_logins, value); break;
    case OPTION_NEAR: remote_add_near(&options->near, value); break;
    case OPTION_REMOTE_JOBS:
      daemon->remote.jobs = checked_number(name, value, 1, LARGEST_NUMBER);
      break;
    case OPTION_STAGE: daemon->remote.stage_place = value; break;
    case OPTION_OVERLAP_SLEEP: daemon->overlap_sleep = true; break;
    case OPTION_EARLY_CLOCK: daemon->early_clock = true; break;
    case OPTION_SPECULATE_IMMEDIATELY: options->immediately = true; break;
    case OPTION_SANDBOX_KILLING: daemon->sandbox_killing = true; break;
    case OPTION_ENV_CHECK_ALL_NODES_ON_WAIT: daemon->check_all_on_arrival = true; break;
    case OPTION_LIMIT: set_limit(daemon, value); break;
    case OPTION_TRACER: daemon->uses_strace = names_strace(name, value); break;
    case OPTION_EXPLAIN: options->explain = true; break;
    case OPTION_REPORT: options->report_path = checked_report_path(value); break;
    case OPTION_PROGRESS: options->progress = true; break;
    case OPTION_STATS: options->stats_path = value; break;
    case OPTION_DEBUG_LEVEL:
      daemon->debug_level = checked_number(name, value, 0, LARGEST_NUMBER);
      break;
    case OPTION_LOG_FILE: options->log_path = value; break;
    case OPTION_EMIT: options->emit_dir = value; break;
    case OPTION_DOCTOR: options->doctor = true; break;
    case OPTION_HELP: options->help = true; break;
    case OPTION_VERSION: options->version = true; break;
    case OPTION_JOB_LIST:
      daemon->is_job_list = true;
      options->job_channels = value;
      break;
  }
}

static bool take_own_option(Options *options, char ***cursor) {
  for (size_t i = 0; i < COUNT(OWN_OPTIONS); i++) {
    const OwnOption *option = &OWN_OPTIONS[i];
    const char *rest = after_name(option, **cursor);
    if (!rest) continue;
    apply(options, option, option->takes_value ? take_value(option, rest, cursor) : "");
    return true;
  }
  return false;
}

static DaemonSettings default_daemon_settings(void) {
  const char *tracer = getenv("HS_TRACER");
  bool names_tracer = tracer && *tracer;
  return (DaemonSettings){
      .jobs = NOT_GIVEN,
      .window = NOT_GIVEN,
      .debug_level = NOT_GIVEN,
      .output_limit = NOT_GIVEN,
      .disk_limit = NOT_GIVEN,
      .memory_limit = NOT_GIVEN,
      .process_limit = NOT_GIVEN,
      .cache_limit = NOT_GIVEN,
      .remote.jobs = NOT_GIVEN,
      .caches_all = getenv("HS_CACHE_ALL") != NULL,
      .uses_strace = names_tracer && names_strace("HS_TRACER", tracer),
  };
}

static bool is_option(const char *word) {
  return *word == '-' || *word == '+';
}

void options_parse(Options *options, int argc, char **argv) {
  char **out = calloc((size_t)argc + 2, sizeof *out), **cursor = argv;
  bool has_command = false, reads_stdin = false;
  *options = (Options){.bash_arguments = out, .daemon = default_daemon_settings()};
  *out++ = "bash";
  for (; *cursor && is_option(*cursor); cursor++) {
    if (take_own_option(options, &cursor)) continue;
    const char *word = *out++ = *cursor;
    if (strcmp(word, "--") == 0 || strcmp(word, "-") == 0) {
      cursor++;
      break;
    }
    /* Bash takes its long options with one dash too. */
    Bytes as_long = {0};
    bytes_format(&as_long, "%s%s", word[1] == '-' ? "" : "-", word);
    if (IS_ONE_OF(as_long.data, BASH_MODES))
      options->plain_because = "of a bash option";
    else if (IS_ONE_OF(as_long.data, BASH_SETTINGS) && cursor[1])
      *out++ = *++cursor;
    else if (!IS_ONE_OF(as_long.data, BASH_SWITCHES)) {
      if (word[strspn(word + 1, BASH_LETTERS) + 1])
        usage_error("unknown option %s; see hs --help", word);
      if (strpbrk(word, PLAIN_LETTERS)) options->plain_because = "of a bash option";
      has_command |= strchr(word, 'c') != NULL;
      reads_stdin |= strchr(word, 's') != NULL;
      for (const char *letter = word; (letter = strpbrk(letter + 1, "oO")) && cursor[1];) {
        *out++ = *++cursor;
        if (IS_ONE_OF(*cursor, PLAIN_SETTINGS)) options->plain_because = "of a bash option";
      }
    }
  }
  if (has_command)
    options->command_text = *cursor;
  else if (!reads_stdin)
    options->script_path = *cursor;
  if (has_command && !*cursor) options->plain_because = "-c has no commands";
  while (*cursor) *out++ = *cursor++;
  bool has_one_slot = options->daemon.jobs == 1 && !remote_is_wanted(options);
  if (has_one_slot) options->in_order_because = "--jobs is 1";
  if (options->daemon.window == 0) options->in_order_because = "--window is 0";
}
