#include "launcher/options.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol/system.h"

#define LARGEST_NUMBER 100000

static const char *const BASH_SWITCHES[] = {"--login", "--noediting", "--noprofile", "--norc"};
static const char *const BASH_SETTINGS[] = {"--init-file", "--rcfile"};
static const char *const BASH_MODES[] = {"--debug", "--debugger", "--dump-po-strings", "--dump-strings",
                                         "--posix", "--pretty-print", "--restricted", "--verbose"};
static const char BASH_LETTERS[] = "abcefhiklmnprstuvxBCDEHPToO";
/* These make bash interactive, or make it read, print or restrict a script in a way that hooks would disturb. */
static const char PLAIN_LETTERS[] = "imnrtvD";
static const char *const PLAIN_SETTINGS[] = {"monitor", "noexec", "onecmd", "verbose", "posix", "extdebug"};
static const char *const DAEMON_SWITCHES[] = {"--sandbox-killing", "--env-check-all-nodes-on-wait", "--overlap-sleep"};
static const char *const LIMITS[] = {"output", "disk", "memory", "processes"};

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
  puts("Usage: hs [OPTION]... SCRIPT [ARGUMENT]...\n"
       "       hs [OPTION]... -c COMMANDS [NAME [ARGUMENT]...]\n"
       "Runs a bash script with the same result as bash, and starts its later commands early.\n"
       "Takes all of bash's options, and these:\n"
       "\n"
       "  -j, --jobs N             run at most N commands at once (default: the usable cores)\n"
       "      --window N           look N commands ahead; 0 speculates nothing\n"
       "  -w, --width N|auto       split a heavy pipeline's commands into N parts\n"
       "      --annotations DIR    describe more commands for --width\n"
       "      --overlap-sleep      treat the script's own sleep as work\n"
       "      --speculate-immediately\n"
       "                           start at once, not when a command first proves slow\n"
       "      --sandbox-killing    restart all running attempts around each commit\n"
       "      --env-check-all-nodes-on-wait\n"
       "                           at each command, check every pending attempt against the shell\n"
       "      --limit NAME=AMOUNT  stop an attempt at this much output, disk, memory or processes\n"
       "      --tracer NAME        built-in (the default) or strace\n"
       "      --explain            say afterwards what ran ahead, and why the rest did not\n"
       "      --report FILE        draw the run as .html, .svg, .csv, or .json for Perfetto\n"
       "      --progress           show a status line on the terminal\n"
       "      --stats FILE         write counts and timings as JSON\n"
       "  -d, --debug-level N      log what the scheduler does (1 to 3)\n"
       "      --log-file FILE      log there, not to stderr\n"
       "      --emit DIR           write the skeleton and the partial order, and run nothing\n"
       "      --doctor             say whether this machine can speculate\n"
       "      --help, --version");
}

/* The value of an option written as "--name VALUE", "--name=VALUE", "-n VALUE" or "-nVALUE"; NULL for another option. */
static const char *value_of(char ***cursor, const char *name, char letter) {
  const char *word = **cursor;
  size_t len = strlen(name);
  bool is_short = letter && word[0] == '-' && word[1] == letter;
  if (is_short && word[2]) return word + 2;
  if (!is_short && (strncmp(word, name, len) != 0 || (word[len] && word[len] != '='))) return NULL;
  const char *value = !is_short && word[len] ? word + len + 1 : *++*cursor;
  if (!value || !*value) usage_error("%s needs a value", name);
  return value;
}

static long checked_number(const char *name, const char *text, long least, long most) {
  char *end;
  long number = strtol(text, &end, 10);
  if (*end || *text < '0' || *text > '9' || number < least || number > most) {
    usage_error("%s takes a whole number from %ld to %ld, not '%s'", name, least, most, text);
  }
  return number;
}

static long pass_number(Options *options, const char *name, const char *text, long least) {
  long number = checked_number(name, text, least, LARGEST_NUMBER);
  put_text(&options->daemon_arguments, name);
  put_number(&options->daemon_arguments, number);
  return number;
}

static void pass_limit(Options *options, const char *text) {
  char name[16] = "", unit[3] = "";
  long long amount = 0;
  int fields = sscanf(text, "%15[a-z]=%9lld%2s", name, &amount, unit);
  const char *units = "KMG", *scale = fields == 3 && !unit[1] ? strchr(units, unit[0]) : NULL;
  if (fields < 2 || !IS_ONE_OF(name, LIMITS) || amount < 1 || (fields == 3 && !scale)) {
    usage_error("--limit takes output, disk, memory or processes and an amount, as in disk=2G, not '%s'", text);
  }
  Bytes option = {0};
  bytes_format(&option, "--limit-%s", name);
  put_list(&options->daemon_arguments, &option);
  put_number(&options->daemon_arguments, scale ? amount << (10 * (scale - units + 1)) : amount);
}

static const char *checked_report_path(const char *path) {
  const char *const extensions[] = {".html", ".svg", ".csv", ".json"}, *extension = strrchr(path, '.');
  for (size_t i = 0; extension && i < COUNT(extensions); i++) {
    if (strcasecmp(extension, extensions[i]) == 0) return path;
  }
  usage_error("--report takes a file that ends in .html, .svg, .csv or .json, not '%s'", path);
}

static bool names_strace(const char *setting, const char *name) {
  if (strcmp(name, "strace") == 0) return true;
  if (strcmp(name, "built-in") != 0) usage_error("%s takes built-in or strace, not '%s'", setting, name);
  return false;
}

static bool take_own_option(Options *options, char ***cursor) {
  const char *word = **cursor, *value;
  if (strcmp(word, "--help") == 0) options->help = true;
  else if (strcmp(word, "--version") == 0) options->version = true;
  else if (strcmp(word, "--doctor") == 0) options->doctor = true;
  else if (strcmp(word, "--explain") == 0) options->explain = true;
  else if (strcmp(word, "--job-list") == 0) options->job_list = true; /* for hs-parallel alone */
  else if (strcmp(word, "--progress") == 0) options->progress = true;
  else if (strcmp(word, "--speculate-immediately") == 0) options->immediately = true;
  else if (IS_ONE_OF(word, DAEMON_SWITCHES)) put_text(&options->daemon_arguments, word);
  else if ((value = value_of(cursor, "--emit", 0))) options->emit_dir = value;
  else if ((value = value_of(cursor, "--report", 0))) options->report_path = checked_report_path(value);
  else if ((value = value_of(cursor, "--stats", 0))) options->stats_path = value;
  else if ((value = value_of(cursor, "--log-file", 0)) || (value = value_of(cursor, "--log_file", 0))) options->log_path = value;
  else if ((value = value_of(cursor, "--annotations", 0))) put_text(&options->annotation_folders, value);
  else if ((value = value_of(cursor, "--width", 'w'))) options->width = strcmp(value, "auto") == 0 ? -1 : checked_number("--width", value, 1, WIDEST);
  else if ((value = value_of(cursor, "--tracer", 0))) options->uses_strace = names_strace("--tracer", value);
  else if ((value = value_of(cursor, "--limit", 0))) pass_limit(options, value);
  else if ((value = value_of(cursor, "--debug-level", 'd'))) options->logging = pass_number(options, "--debug-level", value, 0) > 0;
  else if ((value = value_of(cursor, "--jobs", 'j'))) {
    if ((options->jobs = pass_number(options, "--jobs", value, 1)) == 1) options->in_order_because = "--jobs is 1";
  } else if ((value = value_of(cursor, "--window", 0))) {
    if (pass_number(options, "--window", value, 0) == 0) options->in_order_because = "--window is 0";
  } else return false;
  return true;
}

void options_parse(Options *options, int argc, char **argv) {
  char **out = calloc((size_t)argc + 2, sizeof *out), **cursor = argv;
  bool has_command = false, reads_stdin = false;
  *options = (Options){.bash_arguments = out};
  *out++ = "bash";
  const char *tracer = getenv("HS_TRACER");
  options->uses_strace = tracer && *tracer && names_strace("HS_TRACER", tracer);
  for (; *cursor && (**cursor == '-' || **cursor == '+'); cursor++) {
    if (take_own_option(options, &cursor)) continue;
    const char *word = *out++ = *cursor;
    if (strcmp(word, "--") == 0 || strcmp(word, "-") == 0) {
      cursor++;
      break;
    }
    /* Bash takes its long options with one dash too. */
    Bytes as_long = {0};
    bytes_format(&as_long, "%s%s", word[1] == '-' ? "" : "-", word);
    if (IS_ONE_OF(as_long.data, BASH_MODES)) options->plain_because = "of a bash option";
    else if (IS_ONE_OF(as_long.data, BASH_SETTINGS) && cursor[1]) *out++ = *++cursor;
    else if (!IS_ONE_OF(as_long.data, BASH_SWITCHES)) {
      if (word[strspn(word + 1, BASH_LETTERS) + 1]) usage_error("unknown option %s; see hs --help", word);
      if (strpbrk(word, PLAIN_LETTERS)) options->plain_because = "of a bash option";
      has_command |= strchr(word, 'c') != NULL;
      reads_stdin |= strchr(word, 's') != NULL;
      for (const char *letter = word; (letter = strpbrk(letter + 1, "oO")) && cursor[1];) {
        *out++ = *++cursor;
        if (IS_ONE_OF(*cursor, PLAIN_SETTINGS)) options->plain_because = "of a bash option";
      }
    }
  }
  if (has_command) options->command_text = *cursor;
  else if (!reads_stdin) options->script_path = *cursor;
  if (has_command && !*cursor) options->plain_because = "-c has no commands";
  while (*cursor) *out++ = *cursor++;
}
