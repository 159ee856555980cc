#include "jit_runtime/parse_check.h"

#include <limits.h>
#include <sys/wait.h>

#include "jit_runtime/bash_fit.h"
#include "jit_runtime/command_tree.h"
#include "jit_runtime/hook_text.h"
#include "jit_runtime/printed_code.h"
#include "protocol/generated/parse_check.h"

typedef struct {
  Bytes *all, *misplaced;
  const COMMAND *parent;
  bool in_background, is_tested, in_substitution;
} Survey;

static COMMAND *last_in_list(COMMAND *command) {
  while (command->type == cm_connection && !tree_is_pipeline(command) &&
         command->value.Connection->second) {
    command = command->value.Connection->second;
  }
  return command;
}

/* Bash runs a subshell's last simple command in place of the subshell. A hook would add a process.
 * It also merges a subshell with its only command, if that is a subshell or is negated. */
static bool replaces_its_subshell(const COMMAND *hook, const COMMAND *subshell) {
  const COMMAND *node = hook->value.Group->command;
  COMMAND *body = subshell->value.Subshell->command;
  bool can_merge = node->type == cm_subshell || node->flags & CMD_INVERT_RETURN;
  if (body == hook && can_merge) return true;
  if (node->type != cm_simple) return false;
  return body == hook || (!node->value.Simple->redirects && last_in_list(body) == hook);
}

static bool is_well_placed(const COMMAND *hook, const Survey *survey) {
  const COMMAND *node = hook->value.Group->command, *parent = survey->parent;
  bool is_adorned = hook->flags || hook->redirects->next;
  bool times_subshell = node->flags & CMD_TIME_PIPELINE && node->type == cm_subshell;
  if (is_adorned || survey->in_background || times_subshell) return false;
  return !parent || (!tree_is_pipeline(parent) && parent->type != cm_function_def);
}

static bool is_compound(const COMMAND *node) {
  return node->type != cm_simple && node->type != cm_subshell && node->type != cm_cond &&
         !tree_is_pipeline(node);
}

/* Whether set -e is off in `command` because of its place in `parent`. */
static bool is_tested_by(const COMMAND *parent, const COMMAND *command) {
  if (parent->flags & CMD_INVERT_RETURN) return true;
  switch (parent->type) {
    case cm_if: return parent->value.If->test == command;
    case cm_while:
    case cm_until: return parent->value.While->test == command;
    case cm_connection: {
      int connector = parent->value.Connection->connector;
      bool is_and_or = connector > UCHAR_MAX;
      return is_and_or && parent->value.Connection->first == command;
    }
    default: return false;
  }
}

static void describe_hook(const Survey *survey, COMMAND *hook) {
  COMMAND *node = copy_command(hook->value.Group->command);
  const char *command = tree_command_word(node);
  tree_remove_hooks(&node);
  char *lines = survey->in_substitution ? NULL : code_lines_of(node);
  put_parsed_hook(survey->all, &(ParsedHook){
                                   .id = tree_hook_number(hook),
                                   .command = command,
                                   .text = make_command_string(node),
                                   .lines = lines,
                                   .is_compound = is_compound(hook->value.Group->command),
                                   .is_tested = survey->is_tested,
                               });
  free(lines);
  dispose_command(node);
}

static void survey_hooks(COMMAND **slot, void *context);

/* The preprocessor puts hooks only into a substitution that is a whole word or a whole value. */
static void survey_substitution(WORD_DESC *word, void *survey) {
  if (!hook_text_find(word->word)) return;
  const char *opening = strchr(word->word, '('), *closing = strrchr(word->word, ')');
  Bytes group = {0};
  bytes_format(&group, "{ %.*s\n}", (int)(closing - opening - 1), opening + 1);
  COMMAND *list = parse_printed_command(group.data);
  Survey inner = *(Survey *)survey;
  inner.in_substitution = true;
  if (list) survey_hooks(&list, &inner);
  if (list) dispose_command(list);
  bytes_free(&group);
}

static void survey_hooks(COMMAND **slot, void *context) {
  COMMAND *command = *slot;
  Survey outer = *(Survey *)context;
  const COMMAND *parent = outer.parent;
  outer.in_background |=
      parent && tree_is_background(parent) && parent->value.Connection->first == command;
  outer.is_tested |= parent && is_tested_by(parent, command);
  int64_t id = tree_hook_number(command);
  if (id >= 0) describe_hook(&outer, command);
  if (id >= 0 && !is_well_placed(command, &outer)) put_number(outer.misplaced, id);
  if (command->type == cm_subshell) {
    COMMAND *last = last_in_list(command->value.Subshell->command);
    if (tree_hook_number(last) >= 0 && replaces_its_subshell(last, command)) {
      put_number(outer.misplaced, tree_hook_number(last));
    }
  }
  Survey inner = {outer.all,
                  outer.misplaced,
                  command,
                  outer.in_background || command->type == cm_coproc,
                  outer.is_tested && command->type != cm_function_def,
                  outer.in_substitution};
  tree_visit_words(command, survey_substitution, &inner);
  tree_visit_children(command, survey_hooks, &inner);
}

static void describe_shape(COMMAND **command, void *shape) {
  const int *line = tree_line_of(*command);
  bytes_format(shape, "(%d %d %d", (*command)->type, (*command)->flags, line ? *line : 0);
  tree_visit_children(*command, describe_shape, shape);
  bytes_add(shape, ")", 1);
}

static void print_and_free(Bytes *record) {
  if (!write_all(STDOUT_FILENO, record->data, record->len)) _exit(1);
  bytes_free(record);
}

static void report(COMMAND *command) {
  Bytes all = {0}, misplaced = {0}, form = {0}, record = {0};
  survey_hooks(&command, &(Survey){.all = &all, .misplaced = &misplaced});
  tree_remove_hooks(&command);
  describe_shape(&command, &form);
  bytes_format(&form, "%s", make_command_string(command));
  dispose_command(command);
  put_parsed_command(&record, &(ParsedCommand){
                                  .last_line = line_number,
                                  .form = span_of(&form),
                                  .hooks = span_of(&all),
                                  .misplaced = span_of(&misplaced),
                              });
  print_and_free(&record);
  bytes_free(&form);
  bytes_free(&all);
  bytes_free(&misplaced);
}

static Span unread;

static int next_character(void) {
  if (!unread.len) return EOF;
  unread.len--;
  return (unsigned char)*unread.data++;
}

static int give_back(int character) {
  if (character == EOF) return EOF;
  unread.data--;
  unread.len++;
  return character;
}

static void print_verdict(const FitVerdict *verdict) {
  Bytes record = {0};
  put_fit_verdict(&record, verdict);
  print_and_free(&record);
}

void parse_check_refuse(const char *why) {
  print_verdict(&(FitVerdict){.kind = VERDICT_MISFIT, .why = why});
  _exit(0);
}

void parse_check_admit(void) {
  Bytes why = {0};
  if (!fit_check_symbols(&why)) parse_check_refuse(why.data);
}

/* In a child, because the check disturbs the parser, and may crash in a bash that does not fit. */
static void check_layouts(void) {
  Bytes why = {0};
  pid_t child = plain_fork();
  if (child == 0) {
    if (!fit_check_layouts(&why)) {
      print_verdict(&(FitVerdict){.kind = VERDICT_MISFIT, .why = why.data});
    }
    _exit(why.len > 0);
  }
  int status = child < 0 ? -1 : wait_for_child(child);
  if (child > 0 && WIFSIGNALED(status)) {
    parse_check_refuse("does not have the layouts of its release");
  }
  if (status != 0) _exit(1);
}

void parse_check_run(void) {
  /* Bash's handler would collect the child. */
  signal(SIGCHLD, SIG_DFL);
  check_layouts();
  /* Bash would read a pipe one byte at a time. It has counted the line that it was about to
   * read. */
  Bytes text = {0};
  if (!bytes_read_all(&text, STDIN_FILENO)) _exit(1);
  unread = span_of(&text);
  bash_input.getter = next_character;
  bash_input.ungetter = give_back;
  line_number = 0;
  print_verdict(&(FitVerdict){.kind = VERDICT_FITS, .bash_stamp = fit_program_stamp()});
  while (!EOF_Reached && parse_command() == 0) {
    COMMAND *command = global_command;
    global_command = NULL;
    if (command) report(command);
  }
  _exit(0);
}
