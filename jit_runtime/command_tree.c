#include "jit_runtime/command_tree.h"

#include "jit_runtime/hook_text.h"
#include "jit_runtime/nodes.h"

/* A bit that bash does not use. It marks a function body that has been looked at. */
#define CMD_HOOKS_CONSIDERED 0x40000000

static void visit_one(COMMAND **child, Visitor visit, void *context) {
  if (*child) visit(child, context);
}

void tree_visit_children(COMMAND *command, Visitor visit, void *context) {
  switch (command->type) {
    case cm_for: visit_one(&command->value.For->action, visit, context); break;
    case cm_arith_for: visit_one(&command->value.ArithFor->action, visit, context); break;
    case cm_select: visit_one(&command->value.Select->action, visit, context); break;
    case cm_group: visit_one(&command->value.Group->command, visit, context); break;
    case cm_subshell: visit_one(&command->value.Subshell->command, visit, context); break;
    case cm_coproc: visit_one(&command->value.Coproc->command, visit, context); break;
    case cm_function_def: visit_one(&command->value.Function_def->command, visit, context); break;
    case cm_case:
      for (PATTERN_LIST *clause = command->value.Case->clauses; clause; clause = clause->next) {
        visit_one(&clause->action, visit, context);
      }
      break;
    case cm_while:
    case cm_until:
      visit_one(&command->value.While->test, visit, context);
      visit_one(&command->value.While->action, visit, context);
      break;
    case cm_if:
      visit_one(&command->value.If->test, visit, context);
      visit_one(&command->value.If->true_case, visit, context);
      visit_one(&command->value.If->false_case, visit, context);
      break;
    case cm_connection:
      visit_one(&command->value.Connection->first, visit, context);
      visit_one(&command->value.Connection->second, visit, context);
      break;
    case cm_simple:
    case cm_arith:
    case cm_cond: break;
  }
}

int *tree_line_of(COMMAND *command) {
  switch (command->type) {
    case cm_simple: return &command->value.Simple->line;
    case cm_subshell: return &command->value.Subshell->line;
    case cm_for: return &command->value.For->line;
    case cm_arith_for: return &command->value.ArithFor->line;
    case cm_select: return &command->value.Select->line;
    case cm_case: return &command->value.Case->line;
    case cm_arith: return &command->value.Arith->line;
    case cm_cond: return &command->value.Cond->line;
    case cm_function_def: return &command->value.Function_def->line;
    default: return NULL;
  }
}

int tree_hook_number(const COMMAND *command) {
  const REDIRECT *redirect = command->redirects;
  if (command->type != cm_group || !redirect || redirect->instruction != r_close_this) return -1;
  /* With a flag, the descriptor is a variable's name. */
  bool is_hook = !redirect->rflags && redirect->redirector.dest >= FIRST_HOOK_DESCRIPTOR;
  return is_hook ? redirect->redirector.dest - FIRST_HOOK_DESCRIPTOR : -1;
}

COMMAND *tree_with_hook(COMMAND *command, int number) {
  COMMAND *hook = make_group_command(command);
  hook->redirects = make_redirection((REDIRECTEE){.dest = FIRST_HOOK_DESCRIPTOR + number},
                                     r_close_this, (REDIRECTEE){.dest = 0}, 0);
  return hook;
}

bool tree_is_pipeline(const COMMAND *command) {
  return command->type == cm_connection && command->value.Connection->connector == '|';
}

/* Bash keeps a substitution as text. The parse check drops the hooks that this gets wrong. */
static void remove_hooks_in_word(WORD_DESC *word, void *unused) {
  (void)unused;
  hook_text_remove(word->word);
}

void tree_visit_words(COMMAND *command, void (*visit)(WORD_DESC *, void *), void *context) {
  if (command->type != cm_simple) return;
  const SIMPLE_COM *simple = command->value.Simple;
  for (WORD_LIST *word = simple->words; word; word = word->next) visit(word->word, context);
  for (REDIRECT *redirect = simple->redirects; redirect; redirect = redirect->next) {
    if (redirect->instruction == r_input_direction) visit(redirect->redirectee.filename, context);
  }
}

static bool is_sequence(const COMMAND *command) {
  if (!command || command->type != cm_connection) return false;
  return command->value.Connection->connector == ';' ||
         command->value.Connection->connector == '\n';
}

/* Bash nests a list to the left. Where a span's hook has been, it nests to the right. */
static void straighten(COMMAND **list) {
  while (is_sequence(*list) && is_sequence((*list)->value.Connection->second)) {
    COMMAND *outer = *list, *inner = outer->value.Connection->second;
    outer->value.Connection->second = inner->value.Connection->first;
    inner->value.Connection->first = outer;
    *list = inner;
    list = &inner->value.Connection->first;
  }
}

static void remove_hook(COMMAND **command) {
  COMMAND *hook = *command;
  *command = hook->value.Group->command;
  hook->value.Group->command = NULL;
  dispose_command(hook);
}

static void remove_hooks(COMMAND **command, void *unused) {
  tree_visit_words(*command, remove_hooks_in_word, NULL);
  tree_visit_children(*command, remove_hooks, unused);
  if (tree_hook_number(*command) >= 0) remove_hook(command);
  straighten(command);
}

void tree_remove_hooks(COMMAND **command) {
  remove_hooks(command, NULL);
}

bool tree_is_background(const COMMAND *command) {
  return command->type == cm_connection && command->value.Connection->connector == '&';
}

static void note_hook(COMMAND **command, void *found) {
  if (tree_hook_number(*command) >= 0) *(bool *)found = true;
  tree_visit_children(*command, note_hook, found);
}

const char *tree_command_word(const COMMAND *command) {
  if (command->type != cm_simple) return "";
  for (const WORD_LIST *word = command->value.Simple->words; word; word = word->next) {
    if (!(word->word->flags & W_ASSIGNMENT)) return word->word->word;
  }
  return "";
}

static bool opens_for_writing(const REDIRECT *redirect) {
  switch (redirect->instruction) {
    case r_output_direction:
    case r_output_force:
    case r_appending_to:
    case r_input_output:
    case r_err_and_out:
    case r_append_err_and_out: return true;
    default: return false;
  }
}

static bool has_substitution(const char *word) {
  for (const char *at = word; (at = strchr(at, '$')); at++) {
    bool starts_command = at[1] == '(' && at[2] != '(';
    if (starts_command || starts_unforked_substitution(at)) return true;
  }
  return strchr(word, '`');
}

static bool is_worth_a_hook(const COMMAND *command) {
  const SIMPLE_COM *simple = command->value.Simple;
  static const char *const MAY_RUN_PROGRAMS[] = {"",         "local", "export", "declare",
                                                 "readonly", "echo",  "printf"};
  const char *name = tree_command_word(command);
  if (*name && !find_shell_builtin((char *)name)) return true;
  if (strcmp(name, "eval") == 0 || strcmp(name, "command") == 0) return true;
  for (size_t i = 0; i < COUNT(MAY_RUN_PROGRAMS); i++) {
    if (strcmp(name, MAY_RUN_PROGRAMS[i]) != 0) continue;
    for (const WORD_LIST *word = simple->words; word; word = word->next) {
      if (has_substitution(word->word->word)) return true;
    }
    for (const REDIRECT *redirect = simple->redirects; redirect; redirect = redirect->next) {
      if (opens_for_writing(redirect)) return true;
    }
  }
  return false;
}

static void note_first_line(COMMAND **command, void *line) {
  if (!*(int *)line && (*command)->type == cm_simple) *(int *)line = (*command)->value.Simple->line;
  tree_visit_children(*command, note_first_line, line);
}

static void add_hooks(COMMAND **slot, void *file) {
  COMMAND *command = *slot;
  bool simple = command->type == cm_simple;
  bool times_compound = command->flags & CMD_TIME_PIPELINE && !simple && !tree_is_pipeline(command);
  if (times_compound || command->type == cm_function_def || command->type == cm_coproc) return;
  if (tree_is_background(command)) {
    return visit_one(&command->value.Connection->second, add_hooks, file);
  }
  if (!simple && !tree_is_pipeline(command) && command->type != cm_subshell) {
    tree_visit_children(command, add_hooks, file);
    return;
  }
  if (simple && !is_worth_a_hook(command)) return;
  int line = 0;
  Bytes origin = {0};
  note_first_line(slot, &line);
  bytes_format(&origin, "%s:%d", (const char *)file, line);
  int number = nodes_add(tree_command_word(command), make_command_string(command), origin.data);
  bytes_free(&origin);
  *slot = tree_with_hook(command, number);
}

void tree_hook_function(SHELL_VAR *function) {
  COMMAND *body = function_cell(function);
  if (!body || body->flags & CMD_HOOKS_CONSIDERED) return;
  body->flags |= CMD_HOOKS_CONSIDERED;
  bool has_hooks = false;
  note_hook(&body, &has_hooks);
  if (has_hooks || body->type == cm_subshell) return;
  FUNCTION_DEF *definition = find_function_def(function->name);
  char *file = definition && definition->source_file ? definition->source_file : function->name;
  tree_visit_children(body, add_hooks, file);
}

void tree_unhook_function_end(SHELL_VAR *function) {
  COMMAND *body = function_cell(function);
  if (!body || body->type != cm_group) return;
  /* The last command may have a span's hook around its own. */
  for (COMMAND **list = &body->value.Group->command;; straighten(list)) {
    COMMAND **last = (*list)->type == cm_connection ? &(*list)->value.Connection->second : list;
    if (!*last || tree_hook_number(*last) < 0) return;
    const Node *node = nodes_of_hook(tree_hook_number(*last));
    if (!node || !node->is_span) return tree_remove_hooks(last);
    remove_hook(last);
  }
}

void tree_unhook_function_ends(void) {
  FOR_EACH_ENTRY (entry, shell_functions) tree_unhook_function_end(entry->data);
}
