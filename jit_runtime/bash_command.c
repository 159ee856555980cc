#include "jit_runtime/bash_command.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "jit_runtime/bash_fit.h"
#include "jit_runtime/runtime.h"

#define BLANKS " \t"
#define HARMLESS_LETTERS "abefhuxBCEPT"
#define HARMLESS_SETTINGS " errexit errtrace noclobber noglob nounset pipefail xtrace "
#define FINDER "/usr/bin/env"

/* Under another name, bash is restricted or follows POSIX. */
static bool is_named_bash(const char *path) {
  const char *slash = strrchr(path, '/');
  return strcmp(slash ? slash + 1 : path, "bash") == 0;
}

static bool is_own_bash(const char *path) {
  return path && is_named_bash(path) && fit_stamp_of(path) == runtime.settings.bundle.bash_stamp;
}

static bool is_option(const char *word) {
  return *word == '-' || *word == '+';
}

/* What is left of an option after the letters that are harmless. */
static const char *other_letters(const char *option) {
  return option + 1 + strspn(option + 1, HARMLESS_LETTERS);
}

static bool is_harmless_setting(const char *name) {
  const char *found = name && *name ? strstr(HARMLESS_SETTINGS, name) : NULL;
  return found && found[-1] == ' ' && found[strlen(name)] == ' ';
}

static const char *operand_of_bash(char *const arguments[]) {
  if (!arguments[0] || !is_named_bash(arguments[0]) || *arguments[0] == '-') return NULL;
  for (char *const *word = arguments + 1; *word; word++) {
    if (!is_option(*word)) return *word;
    if (strcmp(*word, "--") == 0) return word[1];
    const char *others = other_letters(*word);
    bool names_setting = strcmp(others, "o") == 0;
    if (names_setting ? !is_harmless_setting(*++word) : *others) return NULL;
  }
  return NULL;
}

static bool finds_own_bash(char *const environment[]) {
  const char *path = environment_value(environment, "PATH");
  char *found = path ? find_program("bash", path) : NULL;
  bool is_own = is_own_bash(found);
  free(found);
  return is_own;
}

/* The kernel gives the rest of the first line to the interpreter, as one argument. */
static bool has_bash_line(const char *path, char *const environment[]) {
  char line[128] = "";
  struct stat info;
  if (stat(path, &info) < 0 || !S_ISREG(info.st_mode)) return false;
  int file = open(path, O_RDONLY | O_CLOEXEC);
  bool is_script = read(file, line, sizeof line - 1) > 2 && strncmp(line, "#!", 2) == 0;
  close(file);
  if (!is_script || !strchr(line, '\n')) return false;
  *strchr(line, '\n') = '\0';
  char *rest;
  const char *interpreter = strtok_r(line + 2, BLANKS, &rest);
  const char *argument = strtok_r(NULL, BLANKS, &rest);
  if (!interpreter || strtok_r(NULL, BLANKS, &rest)) return false;
  if (strcmp(interpreter, FINDER) == 0) {
    return argument && strcmp(argument, "bash") == 0 && finds_own_bash(environment);
  }
  return is_own_bash(interpreter) &&
         (!argument || (is_option(argument) && !*other_letters(argument)));
}

static bool mentions(char *const environment[], const char *variable, const char *text) {
  const char *value = environment_value(environment, variable);
  return value && strstr(value, text);
}

/* The address sanitizer must be the first library. */
static bool is_usual(char *const environment[]) {
  return !mentions(environment, "POSIXLY_CORRECT", "") &&
         !mentions(environment, "SHELLOPTS", "posix") &&
         !mentions(environment, "BASHOPTS", "extdebug") &&
         !mentions(environment, "LD_PRELOAD", "asan");
}

const char *bash_script_of(const char *path, char *const arguments[], char *const environment[]) {
  const char *script = NULL;
  if (is_own_bash(path)) {
    script = operand_of_bash(arguments);
  } else if (has_bash_line(path, environment)) {
    script = path;
  }
  return script && is_usual(environment) ? script : NULL;
}
