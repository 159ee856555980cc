#include "jit_runtime/shell_state.h"

#include <inttypes.h>
#include <limits.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "jit_runtime/concealment.h"
#include "jit_runtime/descriptors.h"
#include "jit_runtime/hook.h"
#include "jit_runtime/reuse_state.h"
#include "jit_runtime/stopwatch.h"

/* Longer values travel as digests. */
#define LONGEST_VALUE 1024

/* Bash acts on these when they are assigned, and does not look them up again. */
static const char *const CACHED_VARIABLES[] = {
    "IFS",           "PATH",       "LANG",          "TZ",
    "GLOBIGNORE",    "EXECIGNORE", "OPTIND",        "OPTERR",
    "SHELLOPTS",     "BASHOPTS",   "FUNCNEST",      "BASH_COMPAT",
    "BASH_XTRACEFD", "TEXTDOMAIN", "TEXTDOMAINDIR", "POSIXLY_CORRECT",
    "GLOBSORT",
};

void put_digest(Bytes *items, const char *key, uint64_t digest) {
  put_text(items, key);
  put_number(items, (int64_t)digest);
}

uint64_t digest_number(uint64_t digest, int64_t number) {
  return digest_add(digest, &number, sizeof number);
}

uint64_t variable_digest(const SHELL_VAR *variable) {
  uint64_t digest = DIGEST_START;
  if (!variable || !variable->value) return 0;
  if (array_p(variable)) {
    ARRAY *array = array_cell(variable);
    FOR_EACH_ELEMENT (element, array)
      digest = digest_text(digest_number(digest, element->ind), element->value);
  } else if (assoc_p(variable)) {
    HASH_TABLE *table = assoc_cell(variable);
    FOR_EACH_ENTRY (entry, table)
      digest = digest_text(digest_text(digest, entry->key), entry->data);
  } else {
    digest = digest_text(digest, variable->value);
  }
  return digest;
}

static bool is_window_size(const SHELL_VAR *variable) {
  return !exported_p(variable) &&
         (strcmp(variable->name, "LINES") == 0 || strcmp(variable->name, "COLUMNS") == 0);
}

bool is_bookkeeping_variable(const SHELL_VAR *variable) {
  return strcmp(variable->name, "_") == 0 || strcmp(variable->name, "PIPESTATUS") == 0 ||
         is_window_size(variable);
}

static bool always_matters(const SHELL_VAR *variable) {
  if (exported_p(variable) || nameref_p(variable) || strncmp(variable->name, "LC_", 3) == 0) {
    return true;
  }
  for (size_t i = 0; i < COUNT(CACHED_VARIABLES); i++) {
    if (strcmp(variable->name, CACHED_VARIABLES[i]) == 0) return true;
  }
  return false;
}

static void put_variable(Bytes *items, const SHELL_VAR *variable, int scope, bool shadowed) {
  Bytes key = {0}, value = {0};
  if (shadowed) {
    bytes_format(&key, "s%d:%s", scope, variable->name);
  } else if (is_bookkeeping_variable(variable)) {
    bytes_format(&key, "?%s", variable->name);
  } else {
    bytes_format(&key, "%c:%s", always_matters(variable) ? 'e' : 'v', variable->name);
  }
  int attributes =
      is_bookkeeping_variable(variable) ? 0 : variable->attributes & (attmask_user | att_invisible);
  bytes_format(&value, "%x,%d", attributes, scope);
  bool computed = variable->dynamic_value || variable->assign_func;
  bool is_short_text = !array_p(variable) && !assoc_p(variable) && variable->value &&
                       strlen(variable->value) <= LONGEST_VALUE;
  if (computed) {
    value.len = 0;
  } else if (is_short_text) {
    bytes_format(&value, "=%s", variable->value);
  } else {
    bytes_format(&value, "#%" PRIx64, variable_digest(variable));
  }
  put_list(items, &key);
  put_list(items, &value);
}

static void put_variables(Bytes *items) {
  for (VAR_CONTEXT *context = shell_variables; context; context = context->down) {
    FOR_EACH_ENTRY (entry, context->table) {
      SHELL_VAR *variable = entry->data;
      put_variable(items, variable, context->scope,
                   var_lookup(variable->name, shell_variables) != variable);
    }
  }
}

uint64_t function_digest(SHELL_VAR *function) {
  uint64_t digest = digest_text(DIGEST_START, function_text(function));
  return digest_number(digest, function->attributes & attmask_user);
}

/* A sum does not depend on the order in which a table holds its entries. */
uint64_t aliases_and_builtins_digest(void) {
  uint64_t sum = 0;
  FOR_EACH_ENTRY (entry, aliases)
    sum += digest_text(digest_text(DIGEST_START, entry->key), ((alias_t *)entry->data)->value);
  for (int i = 0; i < num_shell_builtins; i++) {
    sum += digest_number(DIGEST_START + (unsigned)i, shell_builtins[i].flags);
  }
  return sum;
}

static uint64_t functions_digest(void) {
  uint64_t sum = aliases_and_builtins_digest();
  FOR_EACH_ENTRY (entry, shell_functions) {
    SHELL_VAR *function = entry->data;
    FUNCTION_DEF *definition = find_function_def(function->name);
    uint64_t digest = function_digest(function);
    sum += definition
               ? digest_number(digest_text(digest, definition->source_file), definition->line)
               : digest;
  }
  return sum;
}

static uint64_t traps_digest(void) {
  uint64_t digest = DIGEST_START;
  for (int signal = 0; signal < TRAP_COUNT; signal++) {
    const char *action = trap_list[signal];
    bool is_text = action && action != (char *)SIG_IGN && action != (char *)initialize_traps;
    digest = digest_number(digest_text(digest, is_text ? action : NULL), action == (char *)SIG_IGN);
    digest = digest_number(digest, signal_is_trapped(signal));
  }
  return digest;
}

static uint64_t options_digest(void) {
  char *flags = which_set_flags();
  uint64_t digest = digest_text(DIGEST_START, flags);
  free(flags);
  return digest_number(digest_number(digest, exit_immediately_on_error), builtin_ignoring_errexit);
}

static uint64_t calls_digest(void) {
  uint64_t digest = digest_number(digest_number(hook_path_digest(), subshell_level), loop_level);
  digest = digest_number(digest, (int64_t)variable_digest(var_lookup("FUNCNAME", shell_variables)));
  digest =
      digest_number(digest, (int64_t)variable_digest(var_lookup("BASH_SOURCE", shell_variables)));
  return digest_number(digest,
                       (int64_t)variable_digest(var_lookup("BASH_LINENO", shell_variables)));
}

static uint64_t limits_digest(void) {
  uint64_t digest = DIGEST_START;
  struct rlimit limit;
  cpu_set_t cores;
  /* A guest gets another answer once it is a worker. */
  if (!runtime.is_guest && sched_getaffinity(0, sizeof cores, &cores) == 0) {
    digest = digest_add(digest, &cores, sizeof cores);
  }
  digest = digest_number(digest, getpriority(PRIO_PROCESS, 0));
  for (int resource = 0; resource < RLIM_NLIMITS; resource++) {
    /* A worker changes its own core limit. */
    if (resource != RLIMIT_CORE && getrlimit(resource, &limit) == 0) {
      digest = digest_add(digest, &limit, sizeof limit);
    }
  }
  return digest;
}

static uint64_t words_digest(const WORD_LIST *words) {
  uint64_t digest = DIGEST_START;
  for (; words; words = words->next) digest = digest_text(digest, words->word->word);
  return digest;
}

uint64_t arguments_digest(void) {
  WORD_LIST *arguments = list_rest_of_args();
  uint64_t digest = words_digest(arguments);
  dispose_words(arguments);
  return digest;
}

static void put_arguments(Bytes *items) {
  Bytes values = {0};
  WORD_LIST *arguments = list_rest_of_args();
  put_text(&values, dollar_vars[0]);
  for (WORD_LIST *word = arguments; word && values.len < LONGEST_VALUE; word = word->next) {
    put_text(&values, word->word->word);
  }
  put_number(&values, (int64_t)words_digest(arguments));
  dispose_words(arguments);
  put_text(items, "arguments");
  put_list(items, &values);
}

static void put_folders(Bytes *items) {
  char folder[PATH_MAX];
  uint64_t digest = digest_text(DIGEST_START, the_current_working_directory);
  WORD_LIST *stack = get_directory_stack(0);
  for (WORD_LIST *entry = stack; entry; entry = entry->next) {
    digest = digest_text(digest, entry->word->word);
  }
  dispose_words(stack);
  put_digest(items, "directory stack", digest);
  put_text(items, "directory");
  put_text(items, getcwd(folder, sizeof folder));
}

void put_fixed_state(Bytes *items) {
  mode_t mask = umask(0);
  umask(mask);
  put_digest(items, "umask", mask);
  put_digest(items, "functions", functions_digest());
  put_digest(items, "traps", traps_digest());
  put_digest(items, "options", options_digest());
  put_digest(items, "call stack", calls_digest());
  put_digest(items, "limits", limits_digest());
  if (stopwatch_digest()) put_digest(items, "stopwatch", stopwatch_digest());
  put_arguments(items);
  put_folders(items);
}

static void put_descriptors(Bytes *items) {
  Descriptors table;
  Bytes text = {0}, outputs = {0}, inputs = {0};
  if (descriptors_capture(&table, false)) descriptors_describe(&table, &text);
  bool has_streams = false;
  for (size_t i = 0; i < table.count; i++) {
    const Descriptor *item = &table.items[i];
    has_streams |= item->kind == KIND_INPUT_STREAM;
    if (item->kind == KIND_INPUT_FILE && !item->close_on_exec) put_text(&inputs, item->path);
    if (item->kind != KIND_OUTPUT_FILE) continue;
    put_number(&outputs, item->fd);
    put_number(&outputs, (int64_t)item->inode);
  }
  if (is_caching()) reuse_state_put(items, &table);
  descriptors_free(&table);
  put_text(items, "descriptors");
  put_list(items, &text);
  put_digest(items, "!streams", has_streams);
  put_text(items, "!inputs");
  put_list(items, &inputs);
  put_text(items, "!outputs");
  put_list(items, &outputs);
}

void put_shell_state(Bytes *items) {
  uint64_t hashed = 0;
  put_fixed_state(items);
  put_descriptors(items);
  put_variables(items);
  FOR_EACH_ENTRY (entry, hashed_filenames)
    hashed += digest_number(digest_text(DIGEST_START, entry->key), entry->times_found);
  put_digest(items, "?hash", hashed);
  put_digest(items, "?status", (uint64_t)last_command_exit_value);
  put_digest(items, "?jobs",
             digest_number(digest_number(DIGEST_START, js.j_njobs), last_asynchronous_pid));
  int running = 0;
  for (int i = 0; i < js.j_jobslots; i++) running += jobs[i] && jobs[i]->state == JRUNNING;
  put_digest(items, "!running", (uint64_t)running);
}
