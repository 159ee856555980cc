#include "jit_runtime/concealment.h"

#include "jit_runtime/command_tree.h"
#include "jit_runtime/sourcing.h"
#include "jit_runtime/variable_watch.h"

const char *function_text(SHELL_VAR *function) {
  /* Bash exports this string as it is, and drops it when the function is defined again. */
  if (function->exportstr && !strstr(function->exportstr, HOOK_WORD_START)) {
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

void conceal_exported_functions(void) {
  FOR_EACH_ENTRY (entry, shell_functions) {
    if (exported_p((SHELL_VAR *)entry->data)) function_text(entry->data);
  }
}

void conceal_functions_in(char **environment) {
  static const char PREFIX[] = "BASH_FUNC_";
  for (char **entry = environment; entry && *entry; entry++) {
    if (strncmp(*entry, PREFIX, strlen(PREFIX)) != 0 || !strstr(*entry, HOOK_WORD_START)) continue;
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
  if (!strstr(text, HOOK_WORD_START)) return text;
  /* Bash prints every function into the same buffer. */
  static char *original;
  free(original);
  original = strdup(text);
  FOR_EACH_ENTRY (entry, shell_functions) {
    SHELL_VAR *function = entry->data;
    COMMAND *body = function_cell(function);
    if (!body || strcmp(print_function(function, body), original) != 0) continue;
    COMMAND *plain = copy_command(body);
    tree_remove_hooks(&plain);
    const char *concealed = print_function(function, plain);
    dispose_command(plain);
    return concealed;
  }
  return original;
}

typedef struct Hidden {
  SHELL_VAR *function;
  COMMAND *body;
  struct Hidden *next;
} Hidden;

static int run_without_hooks(sh_builtin_func_t *builtin, WORD_LIST *arguments) {
  Hidden *hidden = NULL;
  FOR_EACH_ENTRY (entry, shell_functions) {
    SHELL_VAR *function = entry->data;
    if (!function_cell(function)) continue;
    Hidden *saved = malloc(sizeof *saved);
    *saved = (Hidden){function, function_cell(function), hidden};
    hidden = saved;
    COMMAND *plain = copy_command(saved->body);
    tree_remove_hooks(&plain);
    set_cell(function, plain);
  }
  SHELL_VAR **hook = NULL, *hook_variable = NULL;
  BUCKET_CONTENTS *hook_entry = hash_search(HOOK_VARIABLE, global_variables->table, 0);
  if (hook_entry) {
    hook = (SHELL_VAR **)&hook_entry->data;
    hook_variable = *hook;
    /* Bash lists each name once, so a second entry for a variable that is there anyway shows
     * nothing. */
    *hook = find_global_variable("BASH_VERSINFO");
  }

  int status = builtin(arguments);

  if (hook) *hook = hook_variable;
  while (hidden) {
    Hidden *saved = hidden;
    dispose_command(function_cell(saved->function));
    set_cell(saved->function, saved->body);
    hidden = saved->next;
    free(saved);
  }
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
  int status = run_without_hooks(builtin, arguments);
  conceal_exported_functions();
  return status;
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
  if (the_printed_command_except_trap && strstr(the_printed_command_except_trap, HOOK_WORD_START)) {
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
