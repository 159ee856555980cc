#include "jit_runtime/concealment.h"

#include "jit_runtime/command_tree.h"
#include "jit_runtime/hook_text.h"
#include "jit_runtime/sourcing.h"
#include "jit_runtime/variable_watch.h"

/* A bit that bash does not use. It marks a function body that `plain_bodies` has a copy of. */
#define CMD_HAS_PLAIN_COPY 0x20000000
#define PLAIN_BODY_BUCKETS 256

/* By the function's name. */
static HASH_TABLE *plain_bodies;
/* In a loop of builtins, nobody needs the environment. */
static bool has_forked = true;

static COMMAND *plain_body_of(const SHELL_VAR *function) {
  COMMAND *body = function_cell(function);
  if (!plain_bodies) plain_bodies = hash_create(PLAIN_BODY_BUCKETS);
  BUCKET_CONTENTS *entry = hash_search(function->name, plain_bodies, 0);
  if (entry && body->flags & CMD_HAS_PLAIN_COPY) return entry->data;
  if (entry) {
    dispose_command(entry->data);
  } else {
    entry = hash_insert(strdup(function->name), plain_bodies, 0);
  }
  COMMAND *plain = copy_command(body);
  tree_remove_hooks(&plain);
  body->flags |= CMD_HAS_PLAIN_COPY;
  return entry->data = plain;
}

const char *function_text(SHELL_VAR *function) {
  /* Bash exports this string as it is, and drops it when the function is defined again. */
  if (function->exportstr && !hook_text_find(function->exportstr)) {
    return function->exportstr;
  }
  if (!function_cell(function)) return "";
  COMMAND *plain = copy_command(function_cell(function));
  tree_remove_hooks(&plain);
  char *body = dequote_escapes(named_function_string(NULL, plain, 0));
  Bytes entry = {0};
  bytes_format(&entry, "BASH_FUNC_%s%%%%=%s", function->name, body);
  free(body);
  dispose_command(plain);
  if (function->exportstr && exported_p(function)) array_needs_making = 1;
  free(function->exportstr);
  return function->exportstr = entry.data;
}

static void conceal_if_exported(SHELL_VAR *function) {
  if (exported_p(function)) function_text(function);
}

void conceal_before_command(void) {
  if (!array_needs_making || !has_forked) return;
  has_forked = false;
  FOR_EACH_ENTRY (entry, shell_functions) conceal_if_exported(entry->data);
}

void conceal_after_fork(void) {
  /* After a fork, a write to the page costs a copy of it. */
  if (!has_forked) has_forked = true;
}

void conceal_functions_in(char **environment) {
  static const char PREFIX[] = "BASH_FUNC_";
  for (char **entry = environment; entry && *entry; entry++) {
    if (strncmp(*entry, PREFIX, strlen(PREFIX)) != 0 || !hook_text_find(*entry)) continue;
    const char *start = *entry + strlen(PREFIX), *end = strstr(start, "%%=");
    char *name = strndup(start, end ? (size_t)(end - start) : 0);
    SHELL_VAR *function = find_function(name);
    if (function) *entry = strdup(function_text(function));
    free(name);
  }
}

static char *print_function(const SHELL_VAR *function, COMMAND *body) {
  return named_function_string(function->name, body, FUNC_MULTILINE | FUNC_EXTERNAL);
}

const char *conceal_printed_function(const char *text) {
  if (!hook_text_find(text)) return text;
  /* Bash prints every function into the same buffer. */
  static char *original;
  free(original);
  original = strdup(text);
  const char *name = original + (strncmp(original, "function ", 9) == 0 ? 9 : 0);
  char *word = strndup(name, strcspn(name, " "));
  SHELL_VAR *function = find_function(word);
  free(word);
  COMMAND *body = function ? function_cell(function) : NULL;
  if (!body || strcmp(print_function(function, body), original) != 0) return original;
  return print_function(function, plain_body_of(function));
}

/* A function that has its plain body for now. */
typedef struct {
  SHELL_VAR *function;
  COMMAND *body;
} Hidden;

static void hide_hooks(SHELL_VAR *function, Bytes *hidden) {
  if (!function || !function_cell(function)) return;
  const BUCKET_CONTENTS *known = plain_bodies ? hash_search(function->name, plain_bodies, 0) : NULL;
  bool was_named_before = known && known->data == function_cell(function);
  if (was_named_before) return;
  bytes_add(hidden, &(Hidden){function, function_cell(function)}, sizeof(Hidden));
  set_cell(function, plain_body_of(function));
}

/* A builtin with operands prints no function but those that they name. */
static int run_without_hooks(sh_builtin_func_t *builtin, WORD_LIST *arguments, bool has_operands) {
  Bytes hidden = {0};
  if (has_operands) {
    for (const WORD_LIST *argument = arguments; argument; argument = argument->next) {
      hide_hooks(find_function(argument->word->word), &hidden);
    }
  } else {
    FOR_EACH_ENTRY (entry, shell_functions) hide_hooks(entry->data, &hidden);
  }
  int status = builtin(arguments);
  for (size_t i = 0; i < hidden.len / sizeof(Hidden); i++) {
    const Hidden *saved = (const Hidden *)hidden.data + i;
    set_cell(saved->function, saved->body);
    conceal_if_exported(saved->function);
  }
  bytes_free(&hidden);
  return status;
}

static bool has_option(const WORD_LIST *arguments, const char *letters) {
  for (; arguments && arguments->word->word[0] == '-'; arguments = arguments->next) {
    if (strpbrk(arguments->word->word, letters)) return true;
  }
  return false;
}

static bool has_operand(const WORD_LIST *arguments) {
  while (arguments && strchr("-+", arguments->word->word[0]) && arguments->word->word[0]) {
    arguments = arguments->next;
  }
  return arguments != NULL;
}

static int run(sh_builtin_func_t *builtin, WORD_LIST *arguments, bool lists_variables,
               bool prints_functions) {
  /* Some builtins find out which of them is running from this. */
  this_shell_builtin = builtin;
  if (lists_variables) watch_note_everything_read();
  if (!lists_variables && !prints_functions) return builtin(arguments);
  return run_without_hooks(builtin, arguments, has_operand(arguments));
}

static int run_declaration(sh_builtin_func_t *builtin, WORD_LIST *arguments) {
  return run(builtin, arguments, !has_operand(arguments), has_option(arguments, "f"));
}

static int run_setting(sh_builtin_func_t *builtin, WORD_LIST *arguments, bool lists_variables) {
  int status = run(builtin, arguments, lists_variables, false);
  sourcing_follow_parser();
  return status;
}

static int concealing_declare(WORD_LIST *arguments) {
  return run_declaration(declare_builtin, arguments);
}
static int concealing_local(WORD_LIST *arguments) {
  return run_declaration(local_builtin, arguments);
}
static int concealing_export(WORD_LIST *arguments) {
  return run_declaration(export_builtin, arguments);
}
static int concealing_readonly(WORD_LIST *arguments) {
  return run_declaration(readonly_builtin, arguments);
}
static int concealing_set(WORD_LIST *arguments) {
  return run_setting(set_builtin, arguments, !arguments);
}
static int concealing_shopt(WORD_LIST *arguments) {
  return run_setting(shopt_builtin, arguments, false);
}
static int concealing_alias(WORD_LIST *arguments) {
  return run_setting(alias_builtin, arguments, false);
}
static int concealing_type(WORD_LIST *arguments) {
  return run(type_builtin, arguments, false, !has_option(arguments, "tpP"));
}

static sh_var_value_func_t *bash_command_value;

/* Only a subshell or a pipeline with hooks inside puts one into BASH_COMMAND. */
static SHELL_VAR *concealing_bash_command(SHELL_VAR *variable) {
  if (the_printed_command_except_trap && hook_text_find(the_printed_command_except_trap)) {
    /* Parsing may replace the original by a copy. */
    char *text = strdup(the_printed_command_except_trap);
    COMMAND *command = parse_printed_command(text);
    free(text);
    if (command) {
      tree_remove_hooks(&command);
      free(the_printed_command_except_trap);
      the_printed_command_except_trap = strdup(make_command_string(command));
      dispose_command(command);
    }
  }
  return bash_command_value(variable);
}

static sh_var_value_func_t *funcname_value;

/* In $(f) and <(f), bash becomes the function's last program, which a hook would prevent.
 * It looks FUNCNAME up just before it copies the body of the function that it calls. */
static SHELL_VAR *unhooking_funcname(SHELL_VAR *variable) {
  bool may_be_call = subshell_environment & SUBSHELL_COMSUB && this_command_name;
  SHELL_VAR *function = may_be_call ? find_function(this_command_name) : NULL;
  if (function) tree_unhook_function_end(function);
  return funcname_value(variable);
}

/* Returns the function that computed the variable before. */
static sh_var_value_func_t *wrap_variable(const char *name, sh_var_value_func_t *wrapper) {
  SHELL_VAR *variable = var_lookup(name, shell_variables);
  sh_var_value_func_t *original = variable ? variable->dynamic_value : NULL;
  if (original) variable->dynamic_value = wrapper;
  return original;
}

void concealment_install(void) {
  /* Bash recognises eval, source, command, read and others by their address, so those cannot be
   * wrapped. */
  const struct {
    sh_builtin_func_t *original, *wrapper;
  } wrappers[] = {
      {declare_builtin, concealing_declare}, {local_builtin, concealing_local},
      {export_builtin, concealing_export},   {readonly_builtin, concealing_readonly},
      {set_builtin, concealing_set},         {type_builtin, concealing_type},
      {shopt_builtin, concealing_shopt},     {alias_builtin, concealing_alias},
  };
  for (int i = 0; i < num_shell_builtins; i++) {
    for (size_t j = 0; j < COUNT(wrappers); j++) {
      if (shell_builtins[i].function == wrappers[j].original) {
        shell_builtins[i].function = wrappers[j].wrapper;
      }
    }
  }
  bash_command_value = wrap_variable("BASH_COMMAND", concealing_bash_command);
  funcname_value = wrap_variable("FUNCNAME", unhooking_funcname);
}
