#include "jit_runtime/unpack.h"

#include <dlfcn.h>
#include <locale.h>
#include <sys/stat.h>

#include "jit_runtime/effects.h"
#include "jit_runtime/printed_code.h"
#include "jit_runtime/reuse_watch.h"

/* Bash acts on these when they are assigned, and does not look them up again. */
static const char *const SETTINGS[] = {
    "IFS",      "PATH",        "TZ",         "GLOBIGNORE",    "EXECIGNORE", "OPTIND",
    "OPTERR",   "FUNCNEST",    "TEXTDOMAIN", "TEXTDOMAINDIR", "LANG",       "LC_COLLATE",
    "LC_CTYPE", "LC_MESSAGES", "LC_NUMERIC", "LC_TIME",       "LC_ALL"};
static const char *const OWN_TRAPS[] = {"DEBUG", "ERR", "RETURN"};

void unpack_signals(const Parcel *parcel) {
  for (int number = 1; number < NSIG; number++) signal(number, SIG_DFL);
  for (Span ignored = parcel->ignored_signals; ignored.len;) {
    signal((int)take_number(&ignored), SIG_IGN);
  }
}

/* A program that meets one of the other limits is ended by a signal, or gets an error that the
 * files do not explain. Either ends its attempt. */
static bool limits_memory(int resource) {
  return resource == RLIMIT_AS || resource == RLIMIT_DATA;
}

static bool set_limit(int resource, struct rlimit wanted) {
  struct rlimit own;
  if (setrlimit(resource, &wanted) == 0 || getrlimit(resource, &own) < 0) return true;
  own.rlim_cur = wanted.rlim_cur < own.rlim_max ? wanted.rlim_cur : own.rlim_max;
  setrlimit(resource, &own);
  return own.rlim_cur == wanted.rlim_cur || !limits_memory(resource);
}

bool unpack_process(const Parcel *parcel, Bytes *why) {
  struct rlimit limits[RLIM_NLIMITS];
  memcpy(limits, parcel->limits.data, sizeof limits);
  for (int resource = 0; resource < RLIM_NLIMITS; resource++) {
    if (!set_limit(resource, limits[resource])) return fail_because(why, "has a lower ulimit");
  }
  umask((mode_t)parcel->umask);
  setpriority(PRIO_PROCESS, 0, (int)parcel->niceness);
  return setlocale(LC_ALL, parcel->locale) || fail_because(why, "lacks the script's locale");
}

/* `own` has this bash's first variables, with the functions that compute some of them. */
static HASH_TABLE *table_of(const ParcelScope *scope, HASH_TABLE *own) {
  HASH_TABLE *table = scope->buckets ? hash_create((int)scope->buckets) : NULL;
  for (Span rest = scope->variables; rest.len;) {
    ParcelVariable packed = take_parcel_variable(&rest);
    SHELL_VAR *variable = effects_make_variable(take_span(&packed.content));
    const BUCKET_CONTENTS *model = packed.is_computed ? hash_search(variable->name, own, 0) : NULL;
    if (model) {
      variable->dynamic_value = ((SHELL_VAR *)model->data)->dynamic_value;
      variable->assign_func = ((SHELL_VAR *)model->data)->assign_func;
    }
    hash_insert(strdup(variable->name), table, 0)->data = variable;
  }
  return table;
}

static void unpack_variables(const Parcel *parcel, HASH_TABLE *own) {
  for (Span rest = parcel->scopes; rest.len;) {
    ParcelScope scope = take_parcel_scope(&rest);
    if (global_variables->table != own) {
      VAR_CONTEXT *inner = new_var_context(*scope.name ? (char *)scope.name : NULL, 0);
      inner->down = shell_variables;
      shell_variables = shell_variables->up = inner;
    }
    shell_variables->scope = (int)scope.level;
    shell_variables->flags = (int)scope.flags;
    shell_variables->table = table_of(&scope, own);
  }
  invalid_env = table_of(&parcel->passed_on, own);
  array_needs_making = 1;
  for (size_t i = 0; i < COUNT(SETTINGS); i++) {
    bool is_wanted = var_lookup(SETTINGS[i], shell_variables) || strcmp(SETTINGS[i], "IFS") == 0;
    if (is_wanted) stupidly_hack_special_variables((char *)SETTINGS[i]);
  }
  setlocale(LC_ALL, parcel->locale);
}

static bool unpack_functions(Span functions, Bytes *why) {
  while (functions.len) {
    ParcelFunction packed = take_parcel_function(&functions);
    COMMAND *body = code_revive_body(&packed.body);
    if (!body) {
      bytes_format(why, "may call %s, which bash cannot read back", packed.name);
      return false;
    }
    if (packed.is_uncached) reuse_watch_mark_uncached(body);
    FUNCTION_DEF definition = {.line = (int)packed.line,
                               .name = make_bare_word(packed.name),
                               .source_file = (char *)packed.file};
    if (packed.has_definition) bind_function_def(packed.name, &definition, 1);
    bind_function(packed.name, body)->attributes = (int)packed.attributes;
  }
  return true;
}

static void call(sh_builtin_func_t *builtin, const char *first, const char *second,
                 const char *third) {
  char *words[] = {(char *)first, (char *)second, (char *)third, NULL};
  builtin(strvec_to_word_list(words, 1, 0));
}

static char *options_in(const char *variable_name) {
  const SHELL_VAR *variable = var_lookup(variable_name, shell_variables);
  return strdup(variable && variable->value ? variable->value : "");
}

static void set_each(sh_builtin_func_t *builtin, const char *flag, char *names) {
  for (const char *name; (name = strsep(&names, ":"));) {
    if (*name) call(builtin, flag, name, NULL);
  }
}

static void unpack_traps(Span traps) {
  while (traps.len) {
    ParcelTrap trap = take_parcel_trap(&traps);
    char number[8];
    snprintf(number, sizeof number, "%d", (int)trap.signal);
    const char *name = trap.signal < DEBUG_TRAP ? number : OWN_TRAPS[trap.signal - DEBUG_TRAP];
    if (trap.is_set) {
      call(trap_builtin, "--", trap.action, name);
    } else {
      trap_list[trap.signal] = strdup(trap.action);
    }
  }
}

static void push_folders(Span folders) {
  if (!folders.len) return;
  const char *top = take_text(&folders);
  push_folders(folders);
  call(pushd_builtin, "-n", "--", top);
}

static void unpack_arguments(Span arguments) {
  dollar_vars[0] = strdup(take_text(&arguments));
  WORD_LIST *words = NULL;
  for (WORD_LIST **end = &words; arguments.len; end = &(*end)->next) {
    *end = make_word_list(make_bare_word(take_text(&arguments)), NULL);
  }
  remember_args(words, 1);
}

static void unpack_symbols(Span symbols) {
  while (symbols.len) {
    ParcelSymbol symbol = take_parcel_symbol(&symbols);
    void *address = dlsym(RTLD_DEFAULT, symbol.name);
    if (symbol.is_text) {
      *(char **)address = strdup(symbol.value.data);
    } else {
      memcpy(address, symbol.value.data, symbol.value.len);
    }
  }
}

static void unpack_programs(Span programs) {
  while (programs.len) {
    ParcelProgram program = take_parcel_program(&programs);
    phash_insert((char *)program.name, (char *)program.path, (int)program.flags, (int)program.hits);
  }
}

bool unpack_shell(const Parcel *parcel, COMMAND **node, Bytes *why) {
  /* Any pattern that bash has once parsed is to parse again. $GLOBIGNORE may turn dotglob on. */
  call(shopt_builtin, "-s", "extglob", "dotglob");
  char *own_flags = options_in("SHELLOPTS"), *own_options = options_in("BASHOPTS");
  unpack_variables(parcel, global_variables->table);
  char *flags = options_in("SHELLOPTS"), *options = options_in("BASHOPTS");
  if (!unpack_functions(parcel->functions, why)) return false;
  if (parcel->job.body < 0 && !(*node = code_revive(&parcel->node))) {
    return fail_because(why, "has a text that bash cannot read back");
  }
  set_each(set_builtin, "+o", own_flags);
  set_each(set_builtin, "-o", flags);
  set_each(shopt_builtin, "-u", own_options);
  set_each(shopt_builtin, "-s", options);
  unpack_traps(parcel->traps);
  push_folders(parcel->pushed_folders);
  unpack_arguments(parcel->arguments);
  unpack_programs(parcel->programs);
  /* Last, since the builtins change some of these. */
  unpack_symbols(parcel->symbols);
  const SHELL_VAR *names = var_lookup("FUNCNAME", shell_variables);
  bool is_in_function = funcnest > 0 && names && array_p(names);
  const char *name = is_in_function ? array_reference(array_cell(names), 0) : NULL;
  this_shell_function = name ? find_function(name) : NULL;
  return true;
}

Descriptors unpack_descriptors(const Parcel *parcel) {
  Descriptors table = {.items = calloc(MOST_DESCRIPTORS, sizeof(Descriptor)),
                       .has_controlling_terminal = parcel->has_controlling_terminal};
  for (Span rest = parcel->descriptors; rest.len;) {
    ParcelDescriptor packed = take_parcel_descriptor(&rest);
    Descriptor *item = memcpy(&table.items[table.count++], packed.fields.data, sizeof *item);
    item->path = (char *)packed.path;
    item->copy = -1;
  }
  return table;
}
