#include "jit_runtime/first_look.h"

#include <ctype.h>

#include "jit_runtime/runtime.h"

#define BLANKS " \t"
#define WORD_ENDS " \t\n;&|()<>"
#define COMMAND_ENDS "\n;&"

static const char LOOPS[] = " for until while ";
/* A command follows these. */
static const char LEAD_INS[] = " ! do elif else if then time until while { ";
static const char OTHER_KEYWORDS[] = " [[ case done esac fi for function select } ";

typedef struct {
  int programs, open_loops;
  bool has_program_in_loop;
} Tally;

static bool is_among(const char *words, const char *word) {
  char spaced[16];
  return snprintf(spaced, sizeof spaced, " %s ", word) < (int)sizeof spaced &&
         strstr(words, spaced);
}

static bool is_assignment(const char *word) {
  const char *after_name = word;
  while (isalnum((unsigned char)*after_name) || *after_name == '_') after_name++;
  return after_name > word && *after_name && strchr("=+[", *after_name);
}

static void count_program(Tally *tally) {
  tally->programs++;
  tally->has_program_in_loop |= tally->open_loops > 0;
}

/* `command` ends at the first of COMMAND_ENDS. */
static void count_command(const char *command, Tally *tally) {
  char word[64];
  const char *at = command, *end = command + strcspn(command, COMMAND_ENDS);
  do {
    at += strspn(at, BLANKS "(");
    size_t len = strcspn(at, WORD_ENDS);
    snprintf(word, sizeof word, "%.*s", (int)len, at);
    at += len;
    if (is_among(LOOPS, word)) tally->open_loops++;
  } while (is_among(LEAD_INS, word));

  const char *pipe = memchr(at, '|', (size_t)(end - at));
  bool is_pattern_or_definition = *at == ')' || *at == '(';
  bool is_known = is_assignment(word) || is_among(OTHER_KEYWORDS, word) || find_shell_builtin(word);
  bool substitutes = memmem(command, (size_t)(end - command), "$(", 2) != NULL;
  bool names_program =
      *word && !isdigit((unsigned char)*word) && !is_known && !is_pattern_or_definition;
  /* Outside loops, a substitution mostly works out a name. */
  if (names_program || (substitutes && tally->open_loops > 0)) count_program(tally);
  if (strcmp(word, "done") == 0 && tally->open_loops > 0) tally->open_loops--;
  if (pipe) count_command(pipe + 1, tally);
}

static void count_line(const char *line, Tally *tally) {
  for (const char *command = line;; command++) {
    if (command[strspn(command, BLANKS)] == '#') return;
    const char *end = command + strcspn(command, COMMAND_ENDS);
    const char *capture = memmem(command, (size_t)(end - command), "$(for ", 6);
    count_command(capture ? capture + 1 : command, tally);
    command = end;
    if (!*command || *command == '\n') return;
  }
}

static bool begins_function(const char *line) {
  const char *name = line + strspn(line, BLANKS);
  const char *after_name = name + strcspn(name, WORD_ENDS "=");
  return strncmp(name, "function ", 9) == 0 ||
         (after_name > name && strncmp(after_name + strspn(after_name, BLANKS), "()", 2) == 0);
}

/* Stops at the first program in a loop. */
static Tally tally_of(const char *script, bool counts_functions) {
  Tally tally = {0};
  bool is_in_function = false, is_continued = false;
  size_t function_indent = 0;
  for (const char *line = script, *end; *line; line = *end ? end + 1 : end) {
    end = strchrnul(line, '\n');
    size_t indent = strspn(line, BLANKS);
    char last = end > line ? end[-1] : '\0';
    if (is_in_function) {
      is_in_function = line[indent] != '}' || indent > function_indent;
    } else if (!counts_functions && begins_function(line)) {
      is_in_function = last != '}';
      function_indent = indent;
    } else if (!is_continued) {
      const char *body = begins_function(line) ? memchr(line, '{', (size_t)(end - line)) : NULL;
      count_line(body ? body + 1 : line, &tally);
    }
    is_continued = last == '\\';
    if (tally.has_program_in_loop) break;
  }
  return tally;
}

bool may_have_overlap(const char *script, bool counts_functions) {
  Tally tally = tally_of(script, counts_functions);
  return tally.programs > 1 || tally.has_program_in_loop;
}

bool may_run_program(const char *script) {
  return tally_of(script, true).programs > 0;
}

bool may_call_in_loop(const char *script) {
  return tally_of(script, true).has_program_in_loop;
}
