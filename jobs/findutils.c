#include "jobs/findutils.h"

#include <getopt.h>
#include <string.h>

#include "protocol/wire.h"

/* False for options that make xargs interactive or parallel, and for any that are not known here.
 */
static bool has_only_known_options(char *const arguments[], bool *keeps_stdin) {
  static const struct option LONG_OPTIONS[] = {
      {"null", 0, 0, '0'},     {"arg-file", 1, 0, 'a'},        {"delimiter", 1, 0, 'd'},
      {"eof", 2, 0, 'e'},      {"replace", 2, 0, 'i'},         {"max-lines", 2, 0, 'l'},
      {"max-args", 1, 0, 'n'}, {"max-chars", 1, 0, 's'},       {"verbose", 0, 0, 't'},
      {"exit", 0, 0, 'x'},     {"no-run-if-empty", 0, 0, 'r'}, {0},
  };
  int count = 0;
  while (arguments[count]) count++;
  opterr = optind = 0;
  for (int option; (option = getopt_long(count, arguments, "+0a:E:e::i::I:l::L:n:rs:txd:",
                                         LONG_OPTIONS, NULL)) != -1;) {
    if (option == '?') return false;
    if (option == 'a') *keeps_stdin = strcmp(optarg, "-") != 0;
  }
  return true;
}

static bool mentions(const Bytes *program, const char *text) {
  return memmem(program->data, program->len, text, strlen(text)) != NULL;
}

static bool is_named(const char *path, const char *name) {
  const char *slash = strrchr(path, '/');
  return slash && strcmp(slash + 1, name) == 0;
}

static bool is_of_findutils(const char *path) {
  Bytes program = {0};
  bool is_binary = bytes_read_file(&program, path) && strncmp(program.data, "\177ELF", 4) == 0;
  bool is_it = is_binary && mentions(&program, "GNU findutils") && mentions(&program, "libc.so");
  bytes_free(&program);
  return is_it;
}

bool xargs_runs_in_order(const char *path, char *const arguments[], bool *keeps_stdin) {
  return is_named(path, "xargs") && is_of_findutils(path) &&
         has_only_known_options(arguments, keeps_stdin);
}

static bool has_word(char *const arguments[], const char *word) {
  while (*arguments && strcmp(*arguments, word) != 0) arguments++;
  return *arguments != NULL;
}

bool find_runs_jobs(const char *path, char *const arguments[]) {
  if (!is_named(path, "find") || !has_word(arguments, ";")) return false;
  bool reads_stdin = has_word(arguments, "-ok") || has_word(arguments, "-okdir") ||
                     has_word(arguments, "-files0-from");
  return !reads_stdin && is_of_findutils(path);
}
