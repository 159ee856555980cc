#include "splitting/annotation_match.h"

#include <ctype.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>

#include "protocol/generated/annotations.h"

#define MOST_OPTIONS 128

typedef struct {
  Span table, parameter_options, folder_options;
  bool given[MOST_OPTIONS];
  char **parameters, **folders;
  size_t parameter_count, folder_count, input_count;
} CommandLine;

Span annotation_find(Span table, const char *name, bool is_function, int line) {
  while (table.len) {
    AnnotationEntry entry = take_annotation_entry(&table);
    bool is_named = strcmp(entry.name, name) == 0 && entry.is_function == is_function;
    bool covers_line = entry.line == 0 || entry.line == line;
    if (is_named && covers_line) return entry.annotation;
  }
  return table;
}

bool annotation_describes(Span annotation, const char *path) {
  Span marks = decode_compiled_annotation(annotation).implementations;
  Bytes program = {0};
  if (!marks.len) return true;
  bool is_binary = bytes_read_file(&program, path) && strncmp(program.data, "\177ELF", 4) == 0;
  bool found = false;
  while (is_binary && !found && marks.len) {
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
    KnownOption option = take_known_option(&table);
    *takes_value = option.takes_value;
    for (Span forms = option.forms; forms.len;) {
      Span form = take_span(&forms);
      if (form.len == len && memcmp(form.data, name, len) == 0) return position;
    }
  }
  return -1;
}

static void note_value(CommandLine *line, int position, const char *value) {
  if (lists(line->parameter_options, position))
    line->parameters[line->parameter_count++] = (char *)value;
  if (lists(line->folder_options, position)) line->folders[line->folder_count++] = (char *)value;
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
    int position = is_long ? find_option(line, word, (size_t)(rest - word), &takes_value)
                           : find_option(line, (char[]){'-', *at}, 2, &takes_value);
    if (position < 0) return 0;
    bool has_unwanted_value = is_long && *rest && !takes_value;
    if (has_unwanted_value) return 0;
    line->given[position] = true;
    if (takes_value) {
      const char *value = *rest ? rest + is_long : words[1];
      if (!value) return 0;
      note_value(line, position, value);
      return *rest ? 1 : 2;
    }
    if (is_long) break;
  }
  return 1;
}

/* Sorts the arguments into options, parameters and inputs. */
static bool read_command_line(CommandLine *line, char *const arguments[], int64_t parameters,
                              SplitPlan *plan) {
  size_t count = 0, kept = 0;
  while (arguments[count]) count++;
  bool *is_operand = calloc(count, sizeof *is_operand), options_ended = false;
  line->parameters = calloc(count + 1, sizeof(char *));
  plan->temporary_folders = line->folders = calloc(count + 1, sizeof(char *));
  plan->arguments = calloc(count + 1, sizeof(char *));
  plan->inputs = calloc(count + 1, sizeof(char *));
  for (size_t i = 1, taken = 1; i < count; i += taken) {
    taken = 1;
    bool looks_like_option = arguments[i][0] == '-' && arguments[i][1];
    if (!options_ended && strcmp(arguments[i], "--") == 0)
      options_ended = true;
    else if (options_ended || !looks_like_option)
      is_operand[i] = true;
    else if (!(taken = (size_t)read_options(line, arguments + i)))
      return false;
  }
  if (line->parameter_count > 0 && parameters > 0) parameters = 0;
  for (size_t i = 0; i < count; i++) {
    bool is_input = is_operand[i] && parameters == 0;
    if (is_operand[i] && parameters != 0) line->parameters[line->parameter_count++] = arguments[i];
    if (is_operand[i] && parameters > 0) parameters--;
    if (is_input)
      plan->inputs[line->input_count++] = arguments[i];
    else
      plan->arguments[kept++] = arguments[i];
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

/* Whether one of the options at `positions` is given, or, for `is_given` false, is left out. */
static bool has_option(const CommandLine *line, Span positions, bool is_given) {
  while (positions.len) {
    if (line->given[(size_t)take_number(&positions) % MOST_OPTIONS] == is_given) return true;
  }
  return false;
}

static bool options_fit(const SplitCondition *when, const CommandLine *line) {
  bool has_all = !has_option(line, when->all, false);
  bool has_any = !when->any.len || has_option(line, when->any, true);
  return has_all && has_any && !has_option(line, when->none, true);
}

static bool parameters_fit(const SplitCondition *when, const CommandLine *line) {
  size_t count = line->parameter_count;
  if (*when->parameters && count_matches(when->parameters, line->parameters, count) != count)
    return false;
  if (!*when->last_parameter) return true;
  return count > 0 && count_matches(when->last_parameter, line->parameters + count - 1, 1) == 1;
}

static bool holds(const SplitCondition *when, const CommandLine *line, char *const arguments[],
                  const SplitPlan *plan) {
  size_t argument_count = 0;
  while (arguments[argument_count + 1]) argument_count++;
  if (!options_fit(when, line) || !parameters_fit(when, line)) return false;
  if (*when->never && count_matches(when->never, arguments + 1, argument_count) != 0) return false;
  bool wants_several = strcmp(when->inputs, "several") == 0;
  if (*when->inputs && wants_several != (line->input_count > 1)) return false;
  return !when->single_byte_locale || plan->is_locale_single_byte;
}

bool annotation_plan(Span encoded, char *const arguments[], SplitPlan *plan) {
  CompiledAnnotation annotation = decode_compiled_annotation(encoded);
  CommandLine line = {
      .table = annotation.options,
      .parameter_options = annotation.parameter_options,
      .folder_options = annotation.temporary_folder_options,
  };
  plan->trial_input = annotation.trial_input;
  plan->ignores_terminal = annotation.ignores_terminal;
  plan->is_unbuffered = annotation.unbuffered;
  plan->counts_lines = annotation.counts_lines;
  if (!read_command_line(&line, arguments, annotation.parameters, plan)) return false;
  bool limits_inputs = annotation.most_inputs >= 0;
  if (limits_inputs && line.input_count > (size_t)annotation.most_inputs) return false;
  for (Span cases = annotation.cases; cases.len;) {
    SplitCase split_case = take_split_case(&cases);
    if (!holds(&split_case.when, &line, arguments, plan)) continue;
    plan->aggregator = split_case.aggregator;
    plan->aggregator_words = split_case.aggregator_words;
    plan->label_words = split_case.label_words;
    plan->stops_at_nul = split_case.stops_at_nul;
    plan->one_means_none = split_case.one_means_none;
    plan->copies_only = split_case.copies_only;
    plan->least_width = (int)split_case.least_width;
    return split_case.splits;
  }
  return false;
}

bool plan_merges(const SplitPlan *plan) {
  return strncmp(plan->aggregator, "merge-", strlen("merge-")) == 0;
}
