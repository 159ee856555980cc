#include "jit_runtime/pack.h"

#include <dlfcn.h>
#include <link.h>
#include <locale.h>
#include <sys/stat.h>

#include "executor/local/identity.h"
#include "jit_runtime/command_tree.h"
#include "jit_runtime/effects.h"
#include "jit_runtime/job_leader.h"
#include "jit_runtime/mentions.h"
#include "jit_runtime/printed_code.h"
#include "jit_runtime/reuse_watch.h"
#include "jit_runtime/sourcing.h"

/* A guest reads its own script there. */
#define SCRIPT_FD 255

/* Bash's variables that say where it is in the script, and how it was started. A release may lack
 * some. */
static const char PLAIN_SYMBOLS[] =
    "variable_context funcnest sourcelevel sourcenest evalnest loop_level subshell_level "
    "subshell_environment parse_and_execute_level indirection_level executing_list "
    "executing_builtin comsub_ignore_return builtin_ignoring_errexit errexit_flag "
    "exit_immediately_on_error return_catch_flag stdin_redir line_number line_number_base "
    "line_number_for_err_trap last_command_exit_value dollar_dollar_pid last_asynchronous_pid "
    "shell_level shell_start_time shell_compatibility_level startup_state want_pending_command "
    "read_from_stdin login_shell bash_argv_initialized top_level_mask";
static const char TEXT_SYMBOLS[] =
    "shell_name the_current_working_directory current_host_name command_execution_string "
    "the_printed_command_except_trap";

static void put_symbols(Bytes *symbols, const char *names, bool are_texts) {
  char *copy = strdup(names), *rest = copy;
  for (const char *name; (name = strsep(&rest, " "));) {
    void *address = dlsym(RTLD_DEFAULT, name), *entry = NULL;
    Dl_info place;
    if (!address || !dladdr1(address, &place, &entry, RTLD_DL_SYMENT) || !entry) continue;
    const char *text = are_texts ? *(char **)address : "";
    if (!text) continue;
    Span value =
        are_texts ? (Span){text, strlen(text)} : (Span){address, ((ElfW(Sym) *)entry)->st_size};
    put_parcel_symbol(symbols, &(ParcelSymbol){.name = name, .is_text = are_texts, .value = value});
  }
  free(copy);
}

typedef void (*EntryPacker)(Bytes *list, const BUCKET_CONTENTS *entry);

static void put_bucket(Bytes *list, const BUCKET_CONTENTS *entry, EntryPacker put) {
  if (!entry) return;
  put_bucket(list, entry->next, put);
  put(list, entry);
}

/* Bash puts a new entry first in its bucket, so inserting these in turn gives the same order. */
static Span pack_table(const HASH_TABLE *table, EntryPacker put) {
  Bytes list = {0};
  for (int bucket = 0; table && bucket < table->nbuckets; bucket++) {
    put_bucket(&list, table->bucket_array[bucket], put);
  }
  return span_of(&list);
}

static void put_variable(Bytes *list, const BUCKET_CONTENTS *entry) {
  const SHELL_VAR *variable = entry->data;
  Bytes content = {0};
  effects_put_variable(&content, variable);
  put_parcel_variable(list, &(ParcelVariable){
                                .is_computed = variable->dynamic_value || variable->assign_func,
                                .content = span_of(&content),
                            });
  bytes_free(&content);
}

static ParcelScope scope_of(const HASH_TABLE *table) {
  return (ParcelScope){.buckets = table ? table->nbuckets : 0,
                       .variables = pack_table(table, put_variable)};
}

static Span pack_scopes(void) {
  Bytes scopes = {0};
  for (const VAR_CONTEXT *context = global_variables; context; context = context->up) {
    ParcelScope scope = scope_of(context->table);
    scope.name = context->name;
    scope.level = context->scope;
    scope.flags = context->flags;
    put_parcel_scope(&scopes, &scope);
  }
  return span_of(&scopes);
}

static void put_function(Bytes *list, const BUCKET_CONTENTS *entry) {
  const SHELL_VAR *function = entry->data;
  if (!function_cell(function)) return;
  const FUNCTION_DEF *definition = find_function_def(function->name);
  COMMAND *body = copy_command(function_cell(function));
  tree_remove_hooks(&body);
  put_parcel_function(list, &(ParcelFunction){
                                .name = function->name,
                                .attributes = function->attributes,
                                .body = {code_text_of_body(body), code_lines_of(body)},
                                .has_definition = definition != NULL,
                                .file = definition ? definition->source_file : "",
                                .line = definition ? definition->line : 0,
                                .is_uncached = reuse_watch_holds_uncached(function_cell(function)),
                            });
}

static void put_program(Bytes *list, const BUCKET_CONTENTS *entry) {
  const HashedCommand *command = entry->data;
  put_parcel_program(list, &(ParcelProgram){entry->key, command->path, entry->times_found,
                                            command->flags & HASH_CHECKS_DOT});
}

static Span pack_words(const char *first, const WORD_LIST *words) {
  Bytes list = {0};
  if (first) put_text(&list, first);
  for (; words; words = words->next) put_text(&list, words->word->word);
  return span_of(&list);
}

/* Bash learns how it has inherited most signals only when the script sets a trap. */
static bool was_ignored_at_start(int signal) {
  struct sigaction now;
  if (signal_is_hard_ignored(signal)) return true;
  bool is_own_doing = signal == SIGQUIT || signal_is_ignored(signal);
  return !is_own_doing && sigaction(signal, NULL, &now) == 0 && now.sa_handler == SIG_IGN;
}

static Span pack_ignored_signals(void) {
  Bytes signals = {0};
  for (int signal = 1; signal < NSIG; signal++) {
    if (was_ignored_at_start(signal)) put_number(&signals, signal);
  }
  return span_of(&signals);
}

static Span pack_traps(void) {
  Bytes traps = {0};
  for (int signal = 0; signal < TRAP_COUNT; signal++) {
    const char *action = trap_list[signal];
    if (!action || action == (char *)initialize_traps || signal_is_hard_ignored(signal)) continue;
    bool is_ignored = action == (char *)SIG_IGN;
    put_parcel_trap(&traps, &(ParcelTrap){signal, is_ignored ? "" : action,
                                          is_ignored || signal_is_trapped(signal)});
  }
  return span_of(&traps);
}

static Span pack_descriptors(const Descriptors *table) {
  Bytes list = {0};
  for (const Descriptor *item = table->items; item < table->items + table->count; item++) {
    put_parcel_descriptor(&list, &(ParcelDescriptor){{(char *)item, sizeof *item}, item->path});
  }
  return span_of(&list);
}

static Span pack_settings(void) {
  RuntimeSettings settings = runtime.settings;
  settings.script = settings.annotations = settings.daemon.remote.environment = (Span){"", 0};
  settings.bundle = (Bundle){0};
  settings.width = 1;
  Bytes encoded = encode_runtime_settings(&settings);
  return span_of(&encoded);
}

const char *pack_obstacle(const Node *node, const Descriptors *table) {
  bool is_tested;
  if (entry_count(aliases) > 0) return "may use an alias";
  if (find_variable("BASH_XTRACEFD")) return "uses $BASH_XTRACEFD";
  if (!hook_knows_testing(&is_tested))
    return "is in a function whose definition or call hs has not seen";
  if (job_at_hand().body < 0 && !*node->lines) return "is inside a substitution";
  for (const Descriptor *item = table->items; item < table->items + table->count; item++) {
    if (item->fd == SCRIPT_FD && !item->close_on_exec) return "has descriptor 255 open";
  }
  return NULL;
}

Bytes pack_parcel(const Node *node, const ScoutOrigin *origin, const char *folder,
                  const Descriptors *descriptors) {
  Bytes symbols = {0}, path = {0};
  put_symbols(&symbols, PLAIN_SYMBOLS, false);
  put_symbols(&symbols, TEXT_SYMBOLS, true);
  hook_put_path(&path);
  bool is_tested = false;
  hook_knows_testing(&is_tested);
  struct rlimit limits[RLIM_NLIMITS];
  for (int resource = 0; resource < RLIM_NLIMITS; resource++) {
    getrlimit(resource, &limits[resource]);
  }
  Identity identity = identity_of_this_host();
  mode_t mask = umask(0);
  umask(mask);
  return encode_parcel(&(Parcel){
      .settings = pack_settings(),
      .node = {node->text, node->lines},
      .job = job_at_hand(),
      .is_span = node->is_span,
      .is_tested = is_tested,
      .path = span_of(&path),
      .mentions = mentions_in(runtime.script.text) | sourcing_mentions(),
      .scopes = pack_scopes(),
      .passed_on = scope_of(invalid_env),
      .functions = pack_table(shell_functions, put_function),
      .symbols = span_of(&symbols),
      .arguments = pack_words(dollar_vars[0], list_rest_of_args()),
      .pushed_folders = pack_words(NULL, get_directory_stack(0)->next),
      .traps = pack_traps(),
      .programs = pack_table(hashed_filenames, put_program),
      .locale = setlocale(LC_ALL, NULL),
      .shell_pid = origin->leader,
      .folder = folder,
      .umask = mask,
      .niceness = getpriority(PRIO_PROCESS, 0),
      .ignored_signals = pack_ignored_signals(),
      .descriptors = pack_descriptors(descriptors),
      .has_controlling_terminal = descriptors->has_controlling_terminal,
      .limits = {(char *)limits, sizeof limits},
      .signal_mask = {(char *)&origin->mask, sizeof origin->mask},
      .identity = {(char *)&identity, sizeof identity},
  });
}
