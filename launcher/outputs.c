#include "launcher/outputs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "protocol/launch.h"

/* Returns the file's absolute path, or "" if there is no file. */
static const char *claim_output(const char *option, const char *path, int flags, Span content) {
  if (!path) return "";
  int file = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0666);
  struct stat info;
  if (file < 0 || fstat(file, &info) < 0)
    usage_error("%s: cannot write %s: %s", option, path, strerror(errno));
  if (!S_ISREG(info.st_mode)) usage_error("%s: %s is not a regular file", option, path);
  write_all(file, content.data, content.len);
  close(file);
  return realpath(path, NULL);
}

static bool is_same_file(const char *path, const struct stat *other) {
  struct stat info;
  if (stat(path, &info) < 0) return false;
  return info.st_ino == other->st_ino && info.st_dev == other->st_dev;
}

static bool looks_like_script(const char *path, const struct stat *info) {
  if (!S_ISREG(info->st_mode) || info->st_size == 0) return false;
  const char *ending = strrchr(path, '.');
  if (ending && (strcmp(ending, ".sh") == 0 || strcmp(ending, ".bash") == 0)) return true;
  char start[2];
  int file = open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return false;
  bool names_interpreter = read(file, start, 2) == 2 && memcmp(start, "#!", 2) == 0;
  close(file);
  return names_interpreter;
}

static void refuse_to_overwrite_script(const Options *options, const char *option,
                                       const char *path) {
  struct stat output;
  if (!path || stat(path, &output) < 0) return;
  if (options->script_path && is_same_file(options->script_path, &output)) {
    usage_error("%s: %s is the script itself", option, path);
  }
  /* `hs --stats script.sh` has simply lost its file name. */
  if (looks_like_script(path, &output)) {
    usage_error("%s: %s looks like a script; name a file to write before it", option, path);
  }
  bool has_script = options->script_path || options->command_text;
  if (!has_script && isatty(STDIN_FILENO)) usage_error("%s: no script follows %s", option, path);
}

/* Returns "" if stderr cannot show a status line. */
static const char *progress_terminal(void) {
  const char *terminal = ttyname(STDERR_FILENO), *kind = getenv("TERM");
  bool is_capable = kind && strcmp(kind, "dumb") != 0;
  return terminal && is_capable ? terminal : "";
}

void outputs_claim(Options *options) {
  DaemonSettings *daemon = &options->daemon;
  Bytes idle_stats = {0};
  refuse_to_overwrite_script(options, "--stats", options->stats_path);
  refuse_to_overwrite_script(options, "--log-file", options->log_path);
  refuse_to_overwrite_script(options, "--report", options->report_path);
  format_idle_stats(&idle_stats, 0);
  daemon->stats_path = claim_output("--stats", options->stats_path, O_TRUNC, span_of(&idle_stats));
  daemon->log_path = claim_output("--log-file", options->log_path, O_APPEND, (Span){"", 0});
  daemon->report_path = claim_output("--report", options->report_path, O_TRUNC, (Span){"", 0});
  daemon->terminal = options->progress ? progress_terminal() : "";
}
