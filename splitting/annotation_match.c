#include "splitting/annotation_match.h"

#include <ctype.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>

#define MOST_OPTIONS 128

typedef struct {
  Span table, parameter_options, folder_options;
  bool given[MOST_OPTIONS];
  char **parameters, **folders;
  size_t parameter_count, folder_count, input_count;
} CommandLine;

Span annotation_find(Span table, const char *name, bool is_function, int line) {
  while (table.len) {
    Span entry = take_span(&table);
    if (strcmp(take_text(&entry), name) != 0 || take_number(&entry) != is_function) continue;
    int64_t only_line = take_number(&entry);
    if (only_line == 0 || only_line == line) return take_span(&entry);
  }
  return table;
}

bool annotation_describes(Span annotation, const char *path) {
  Span marks = take_span(&annotation);
  Bytes program = {0};
  bool found = !marks.len;
  if (!found && (!bytes_read_file(&program, path) || strncmp(program.data, "\177ELF", 4) != 0)) marks.len = 0;
  while (!found && marks.len) {
    Span mark = take_span(&marks);
    found = memmem(program.data, program.len, mark.data, mark.len) != NULL;
  }
  bytes_free(&program);
  return found;
}

static bool lists(Span numbers, int number) {
  while (numbers.len) {
    if (take_number(&numbers) == number) return true;
  }
  return false;
}

/* The option's position in the table; -1 for one that the annotation does not know. */
static int find_option(const CommandLine *line, const char *name, size_t len, bool *takes_value) {
  Span table = line->table;
  for (int position = 0; table.len && position < MOST_OPTIONS; position++) {
    Span option = take_span(&table);
    *takes_value = take_number(&option);
    for (Span forms = take_span(&option); forms.len;) {
      Span form = take_span(&forms);
      if (form.len == len && memcmp(form.data, name, len) == 0) return position;
    }
  }
  return -1;
}

/* Reads the options in one word. Returns how many words they take up, or 0 if one is unknown. */
static int read_options(CommandLine *line, char *const *words) {
  const char *word = words[0];
  bool is_long = word[1] == '-', takes_value;
  if (isdigit((unsigned char)word[1]) && !word[strspn(word + 1, "0123456789") + 1]) {
    return find_option(line, "-NUMBER", strlen("-NUMBER"), &takes_value) >= 0;
  }
  for (const char *at = word + 1; *at; at++) {
    const char *rest = is_long ? strchrnul(word, '=') : at + 1;
    int position = is_long ? find_option(line, word, (size_t)(rest - word), &takes_value) : find_option(line, (char[]){'-', *at}, 2, &takes_value);
    if (position < 0 || (is_long && *rest && !takes_value)) return 0;
    line->given[position] = true;
    const char *value = !takes_value ? NULL : *rest ? rest + is_long : words[1];
    if (value && lists(line->parameter_options, position)) line->parameters[line->parameter_count++] = (char *)value;
    if (value && lists(line->folder_options, position)) line->folders[line->folder_count++] = (char *)value;
    if (takes_value) return !value ? 0 : *rest ? 1 : 2;
    if (is_long) break;
  }
  return 1;
}

/* Sorts the arguments into options, parameters and inputs. */
static bool read_command_line(CommandLine *line, char *const arguments[], int64_t parameters, SplitPlan *plan) {
  size_t count = 0, kept = 0;
  while (arguments[count]) count++;
  bool *is_operand = calloc(count, sizeof *is_operand), options_ended = false;
  line->parameters = calloc(count + 1, sizeof(char *));
  plan->temporary_folders = line->folders = calloc(count + 1, sizeof(char *));
  plan->arguments = calloc(count + 1, sizeof(char *));
  plan->inputs = calloc(count + 1, sizeof(char *));
  for (size_t i = 1, taken = 1; i < count; i += taken) {
    taken = 1;
    if (!options_ended && strcmp(arguments[i], "--") == 0) options_ended = true;
    else if (options_ended || arguments[i][0] != '-' || !arguments[i][1]) is_operand[i] = true;
    else if (!(taken = (size_t)read_options(line, arguments + i))) return false;
  }
  if (line->parameter_count > 0 && parameters > 0) parameters = 0;
  for (size_t i = 0; i < count; i++) {
    bool is_input = is_operand[i] && parameters == 0;
    if (is_operand[i] && parameters != 0) line->parameters[line->parameter_count++] = arguments[i];
    if (is_operand[i] && parameters > 0) parameters--;
    if (is_input) plan->inputs[line->input_count++] = arguments[i];
    else plan->arguments[kept++] = arguments[i];
  }
  free(is_operand);
  return parameters <= 0;
}

static size_t count_matches(const char *pattern, char *const *texts, size_t count) {
  regex_t compiled;
  size_t matches = 0;
  if (regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB) != 0) return SIZE_MAX;
  for (size_t i = 0; i < count; i++) matches += regexec(&compiled, texts[i], 0, NULL, 0) == 0;
  regfree(&compiled);
  return matches;
}

static size_t count_given(const CommandLine *line, Span positions, size_t *listed) {
  size_t given = 0;
  for (*listed = 0; positions.len; ++*listed) given += line->given[(size_t)take_number(&positions) % MOST_OPTIONS];
  return given;
}

static bool holds(Span condition, const CommandLine *line, char *const arguments[], const SplitPlan *plan) {
  size_t listed, count = line->parameter_count, argument_count = 0;
  while (arguments[argument_count + 1]) argument_count++;
  size_t given = count_given(line, take_span(&condition), &listed);
  if (given != listed) return false;
  if (count_given(line, take_span(&condition), &listed) == 0 && listed > 0) return false;
  if (count_given(line, take_span(&condition), &listed) > 0) return false;
  const char *each = take_text(&condition), *last = take_text(&condition), *never = take_text(&condition), *inputs = take_text(&condition);
  if (*each && count_matches(each, line->parameters, count) != count) return false;
  if (*last && (count == 0 || count_matches(last, line->parameters + count - 1, 1) != 1)) return false;
  if (*never && count_matches(never, arguments + 1, argument_count) != 0) return false;
  if (*inputs && (strcmp(inputs, "several") == 0) != (line->input_count > 1)) return false;
  return !take_number(&condition) || plan->is_locale_single_byte;
}

bool annotation_plan(Span annotation, char *const arguments[], SplitPlan *plan) {
  take_span(&annotation);
  CommandLine line = {.table = take_span(&annotation)};
  int64_t parameters = take_number(&annotation);
  line.parameter_options = take_span(&annotation);
  int64_t most_inputs = take_number(&annotation);
  Span cases = take_span(&annotation);
  line.folder_options = take_span(&annotation);
  plan->trial_input = take_text(&annotation);
  plan->ignores_terminal = take_number(&annotation);
  plan->is_unbuffered = take_number(&annotation);
  plan->counts_lines = take_number(&annotation);
  if (!read_command_line(&line, arguments, parameters, plan) || (most_inputs >= 0 && line.input_count > (size_t)most_inputs)) return false;
  while (cases.len) {
    Span entry = take_span(&cases);
    if (!holds(take_span(&entry), &line, arguments, plan)) continue;
    bool splits = take_number(&entry);
    plan->aggregator = take_text(&entry);
    plan->aggregator_words = take_span(&entry);
    plan->label_words = take_span(&entry);
    plan->stops_at_nul = take_number(&entry);
    plan->one_means_none = take_number(&entry);
    plan->copies_only = take_number(&entry);
    plan->least_width = (int)take_number(&entry);
    return splits;
  }
  return false;
}

bool plan_merges(const SplitPlan *plan) { return strncmp(plan->aggregator, "merge-", strlen("merge-")) == 0; }
