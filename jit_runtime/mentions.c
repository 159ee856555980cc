#include "jit_runtime/mentions.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "jit_runtime/bash_release.h"
#include "protocol/system.h"

static const struct {
  const char *text;
  int means;
} MENTIONS[] = {
    {"$?", STATUS},
    {"{?", STATUS},
    {"{#?", STATUS},
    {"exit", STATUS},
    {"return", STATUS},
    {"$!", LAST_JOB},
    {"{!}", LAST_JOB},
    {"{!:", LAST_JOB},
    {"{!-", LAST_JOB},
    {"{!+", LAST_JOB},
    {"LINES", WINDOW},
    {"COLUMNS", WINDOW},
    {"PIPESTATUS", PIPE_STATUS},
    /* Bash looks these up for every call, so only the code can tell whether it wants them. */
    {"BASH_LINENO", PLACE},
    {"BASH_SOURCE", PLACE},
    {"FUNCNAME", PLACE},
    {"caller", PLACE},
    {"shift", ARGUMENTS},
    {"getopts", ARGUMENTS},
    /* What these read is put together as they run. */
    {"eval", EVAL | STATUS | PIPE_STATUS},
    {"${!", INDIRECT | STATUS | PIPE_STATUS},
    {"@P}", INDIRECT | STATUS | PIPE_STATUS},
};

static bool is_word_character(char character) {
  return isalnum((unsigned char)character) || character == '_';
}

/* `at` is just after a dollar sign. */
static int special_parameter_at(const char *at, const char *end) {
  bool has_brace = at < end && *at == '{';
  at += has_brace;
  bool asks_for_length = has_brace && end - at > 1 && *at == '#' && !strchr("}:-+=?%#/", at[1]);
  at += asks_for_length;
  if (at == end || !*at) return 0;
  if (*at == '$') return SHELL_PID;
  if (*at == '0') return has_brace ? SCRIPT_NAME | ARGUMENTS : SCRIPT_NAME;
  /* A slice of the arguments can begin with $0. */
  if (has_brace && (*at == '@' || *at == '*')) return SCRIPT_NAME | ARGUMENTS;
  return strchr("123456789@*#", *at) ? ARGUMENTS : 0;
}

static int special_parameters_in(Span code) {
  int found = 0;
  const char *end = code.data + code.len;
  for (const char *at = code.data; (at = memchr(at, '$', (size_t)(end - at)));) {
    found |= special_parameter_at(++at, end);
  }
  return found;
}

int mentions_in(Span code) {
  int found = special_parameters_in(code);
  const char *end = code.data + code.len;
  for (size_t i = 0; i < COUNT(MENTIONS); i++) {
    const char *text = MENTIONS[i].text;
    size_t len = strlen(text);
    for (const char *at = code.data; (at = memmem(at, (size_t)(end - at), text, len)); at += len) {
      bool runs_on =
          is_word_character(text[len - 1]) && at + len < end && is_word_character(at[len]);
      bool runs_in = is_word_character(text[0]) && at > code.data &&
                     (is_word_character(at[-1]) || at[-1] == '-');
      if (!runs_on && !runs_in) found |= MENTIONS[i].means;
    }
  }
  return found;
}

static bool starts_other_quoting(const char *at, bool is_quoted) {
  if (*at == '`' || starts_unforked_substitution(at)) return true;
  if (at[0] == '<') return at[1] == '<';
  if (at[0] != '$') return false;
  if (at[1] == '(') return is_quoted;
  if (at[1] == '{') return at[strcspn(at, "}\"'")] != '}';
  return at[1] == '\'';
}

/* Blanks the single-quoted parts. False where quoting nests, or a here-document has rules of its
 * own. */
static bool blank_single_quotes(char *code) {
  char quote = 0;
  for (char *at = code; *at; at++) {
    if (quote == '\'' && *at != '\'') {
      *at = ' ';
    } else if (*at == '\\' && at[1]) {
      at++;
    } else if (*at == quote) {
      quote = 0;
    } else if (starts_other_quoting(at, quote != 0)) {
      return false;
    } else if (!quote && (*at == '\'' || *at == '"')) {
      quote = *at;
    }
  }
  return !quote;
}

int mentions_in_printed(const char *code) {
  size_t len = strlen(code);
  int found = mentions_in((Span){code, len});
  char *copy = found && !(found & EVAL) && !strstr(code, "trap") ? strdup(code) : NULL;
  /* A quoted word can still be a command's name, so only the signs are looked for again. */
  const int signs = LAST_JOB | ARGUMENTS | SCRIPT_NAME | SHELL_PID;
  if (copy && blank_single_quotes(copy)) found = (found & ~signs) | mentions_in((Span){copy, len});
  free(copy);
  return found;
}
