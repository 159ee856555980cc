/* Bash calls a variable's `dynamic_value` whenever it looks the variable up, and drops its
 * `exportstr` whenever it assigns to it. The first shows reads, the second even writes of an equal
 * value. */
#include "jit_runtime/variable_watch.h"

#include <sys/mman.h>

#include "jit_runtime/effects.h"
#include "jit_runtime/reuse_watch.h"
#include "jit_runtime/shell_state.h"
#include "jit_runtime/worker.h"
#include "protocol/generated/keeper.h"
#include "protocol/generated/parcel.h"

/* An assignment looks its own variable up. A subshell or a trap that does so wants the value. */
enum { READ_BY_SHELL = 1, READ_FOR_VALUE = 2, READ_AFTER_OVERWRITING = 4 };
typedef enum { BLIND_NO, BLIND_SET, BLIND_ELEMENT, BLIND_APPEND } Blindness;

typedef struct {
  SHELL_VAR *variable;
  char *name;
  sh_var_value_func_t *compute;
  uint64_t digest;
  int attributes;
  bool marked, present;
  Blindness blindness;
  size_t old_length;
  char *old_text;     /* in a span, of a variable that has no attributes */
  void *old_elements; /* a copy of a blindly written array */
} Watched;

/* Computed from state that is compared anyway. Any other computed variable is a barrier. */
static const char *const REPRODUCIBLE[] = {
    "LINENO",       "FUNCNAME",   "BASH_SOURCE", "BASH_LINENO",  "BASH_SUBSHELL", "DIRSTACK",
    "BASH_COMMAND", "BASH_ARGV0", "BASH_ARGC",   "BASH_ALIASES", "BASH_ARGV"};
static const char *const CLOCKS[] = {"SECONDS", "EPOCHSECONDS", "EPOCHREALTIME",
                                     "BASH_MONOSECONDS"};

/* Computed from what a parcel does not carry. */
static const char *const UNPACKED[] = {"SECONDS", "BASH_MONOSECONDS"};

static Watched *watched;
static size_t count;
/* Shared with subshells. One mark per variable, then one for "all of them". */
static atomic_char *reads;
static bool watches_pipe_status, ran_unforked_commands;

static int by_address(const void *left, const void *right) {
  uintptr_t a = (uintptr_t)((const Watched *)left)->variable,
            b = (uintptr_t)((const Watched *)right)->variable;
  return (a > b) - (a < b);
}

static Watched *find(SHELL_VAR *variable) {
  Watched *found =
      bsearch(&(Watched){.variable = variable}, watched, count, sizeof *watched, by_address);
  return found && strcmp(found->name, variable->name) == 0 ? found : NULL;
}

static bool is_among(const char *name, const char *const *names, size_t name_count) {
  for (size_t i = 0; i < name_count; i++) {
    if (strcmp(name, names[i]) == 0) return true;
  }
  return false;
}

static void check_computed(const char *name) {
  Bytes reason = {0};
  if (runtime.is_guest && is_among(name, UNPACKED, COUNT(UNPACKED))) {
    bytes_format(&reason, NEEDS_OWN_HOST "uses $%s", name);
    worker_give_up(reason.data);
  }
  if (is_among(name, REPRODUCIBLE, COUNT(REPRODUCIBLE))) return;
  bool is_clock = is_among(name, CLOCKS, COUNT(CLOCKS));
  if (is_clock && runtime.settings.daemon.early_clock) return worker_read_clock();
  bytes_format(&reason, "uses $%s%s", name, is_clock ? "; " EARLY_CLOCK_ADVICE : "");
  worker_give_up(reason.data);
}

static bool is_harmless(sh_builtin_func_t *builtin) {
  static const char HARMLESS[][8] = {"echo", "printf", "test", "true", "false", "pwd", "return"};
  for (size_t i = 0; i < COUNT(HARMLESS); i++) {
    if (builtin == find_shell_builtin(HARMLESS[i])) return true;
  }
  return !builtin;
}

/* Commands in ${ ...; } run in the worker itself, and a commit carries only what they do to
 * variables. Bash looks PIPESTATUS up after each of them, and OPTIND after the last. */
static void note_unforked_command(void) {
  ran_unforked_commands = true;
  if (!watches_pipe_status || !is_harmless(this_shell_builtin)) {
    worker_give_up("runs a builtin in ${ ...; }, which may change the shell");
  }
}

static bool is_plain_text(const SHELL_VAR *variable) {
  bool is_computed = variable->assign_func || variable->attributes & att_invisible;
  return variable->value && !is_computed && !(variable->attributes & attmask_user & ~att_local);
}

/* Only += makes a new value of the old one without a lookup, and the new one then begins with it.
 */
static bool is_overwritten(const Watched *entry) {
  if (!entry->old_text || !is_plain_text(entry->variable)) return false;
  return strncmp(entry->variable->value, entry->old_text, entry->old_length) != 0;
}

static char kind_of_read(const Watched *entry) {
  if (is_overwritten(entry)) return READ_AFTER_OVERWRITING;
  return runtime.role == ROLE_WORKER && !running_trap ? READ_BY_SHELL : READ_FOR_VALUE;
}

static bool was_old_value_read(const Watched *entry) {
  return reads[entry - watched] & ~READ_AFTER_OVERWRITING;
}

/* `export` looks a list up, and bash would then put the mark into the environment. */
static void unmark_list(Watched *entry) {
  if (!entry->variable->exportstr) return;
  free(entry->variable->exportstr);
  entry->variable->exportstr = NULL;
  entry->marked = false;
}

static SHELL_VAR *on_lookup(SHELL_VAR *variable) {
  if (runtime.role == ROLE_WORKER && is_in_unforked_substitution()) note_unforked_command();
  Watched *entry = find(variable);
  if (!entry) return variable;
  reads[entry - watched] |= kind_of_read(entry);
  if (entry->marked && (array_p(variable) || assoc_p(variable))) unmark_list(entry);
  if (!entry->compute) return variable;
  reuse_watch_note_lookup(entry->name);
  check_computed(entry->name);
  return entry->compute(variable);
}

static bool is_in_trace_prompt(const char *name) {
  const SHELL_VAR *prompt = echo_command_at_execute ? var_lookup("PS4", shell_variables) : NULL;
  return prompt && prompt->value &&
         (array_p(prompt) || assoc_p(prompt) || strstr(prompt->value, name));
}

static Blindness blindness_of(const SHELL_VAR *variable, Span blind_writes) {
  bool is_list = array_p(variable) || assoc_p(variable);
  bool is_special = integer_p(variable) || nameref_p(variable) || exported_p(variable);
  if (is_special || (is_list && !variable->value)) return BLIND_NO;
  while (blind_writes.len) {
    VariableWrite assignment = take_variable_write(&blind_writes);
    const char *name = assignment.name, *how = assignment.how;
    if (strcmp(name, variable->name) != 0 || is_in_trace_prompt(name)) continue;
    if (strcmp(how, "set") == 0 && !is_list) return BLIND_SET;
    if (strcmp(how, "list") == 0 && array_p(variable)) return BLIND_SET;
    if (strcmp(how, "element") == 0 && is_list) return BLIND_ELEMENT;
    if (strcmp(how, "append") == 0 && !assoc_p(variable) && variable->value) return BLIND_APPEND;
  }
  return BLIND_NO;
}

static void watch(SHELL_VAR *variable, Span blind_writes, bool is_span) {
  Watched *entry = &watched[count++];
  *entry = (Watched){.variable = variable,
                     .name = strdup(variable->name),
                     .compute = variable->dynamic_value,
                     .digest = variable_digest(variable),
                     .attributes = variable->attributes,
                     .blindness = blindness_of(variable, blind_writes)};
  bool is_text = !array_p(variable) && !assoc_p(variable) && variable->value;
  if (is_text) entry->old_length = strlen(variable->value);
  if (is_span && !entry->compute && is_plain_text(variable)) {
    entry->old_text = strdup(variable->value);
  }
  if (entry->blindness && array_p(variable)) entry->old_elements = array_copy(array_cell(variable));
  if (entry->blindness && assoc_p(variable)) {
    entry->old_elements = hash_copy(assoc_cell(variable), NULL);
  }
  if (is_text && !entry->compute && !variable->assign_func) {
    Bytes text = {0};
    bytes_format(&text, "%s=%s", variable->name, variable->value);
    if (!variable->exportstr) variable->exportstr = text.data;
    entry->marked = true;
  }
  /* `read x` sets the first element without a lookup. */
  bool is_list = array_p(variable) || assoc_p(variable);
  if (is_list && !entry->compute && !variable->assign_func && !exported_p(variable)) {
    variable->exportstr = strdup("");
    entry->marked = true;
  }
  variable->dynamic_value = on_lookup;
}

void watch_begin(Span blind_writes, bool is_span) {
  size_t total = 0;
  for (VAR_CONTEXT *context = shell_variables; context; context = context->down) {
    total += (size_t)entry_count(context->table);
  }
  watched = calloc(total + 1, sizeof *watched);
  reads = mmap(NULL, total + 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (!watched || reads == MAP_FAILED) _exit(1);
  for (VAR_CONTEXT *context = shell_variables; context; context = context->down) {
    FOR_EACH_ENTRY (entry, context->table) watch(entry->data, blind_writes, is_span);
  }
  watches_pipe_status = var_lookup("PIPESTATUS", shell_variables);
  qsort(watched, count, sizeof *watched, by_address);
}

void watch_note_everything_read(void) {
  if (reads) reads[count] = 1;
}

bool watch_saw_read(const char *name) {
  bool is_watched = false;
  for (size_t i = 0; i < count; i++) {
    if (strcmp(watched[i].name, name) != 0) continue;
    if (reads[i]) return true;
    is_watched = true;
  }
  return !is_watched;
}

void watch_each_text_read(void (*take)(Span text)) {
  for (VAR_CONTEXT *context = shell_variables; context; context = context->down) {
    FOR_EACH_ENTRY (bucket, context->table) {
      SHELL_VAR *variable = bucket->data;
      const Watched *entry = find(variable);
      bool was_read = entry && reads[entry - watched];
      if (!was_read || !variable->value || assoc_p(variable)) continue;
      if (!array_p(variable)) {
        take((Span){variable->value, strlen(variable->value)});
        continue;
      }
      ARRAY *array = array_cell(variable);
      FOR_EACH_ELEMENT (element, array)
        take((Span){element->value, element->value ? strlen(element->value) : 0});
    }
  }
}

static void use(Bytes *uses, char kind, const char *name) {
  Bytes key = {0};
  bytes_format(&key, "%c:%s", kind, name);
  put_list(uses, &key);
}

static bool read_a_reference(void) {
  for (size_t i = 0; i < count; i++) {
    if (reads[i] && watched[i].attributes & att_nameref) return true;
  }
  return false;
}

/* Records the change so that it can be made to another old value. False if it is not of the
 * expected form. */
static bool put_blind_change(Bytes *changes, const Watched *entry) {
  SHELL_VAR *variable = entry->variable;
  if (ran_unforked_commands) return false;
  if (read_a_reference() || reads[entry - watched] & READ_FOR_VALUE) return false;
  /* A new attribute, such as -i or -u, can bring the old value into the new one. */
  if ((variable->attributes ^ entry->attributes) & attmask_user & ~att_exported) return false;
  if (is_overwritten(entry) && !was_old_value_read(entry)) {
    effects_put_variable(changes, variable);
    return true;
  }
  switch (entry->blindness) {
    case BLIND_SET: effects_put_variable(changes, variable); return true;
    case BLIND_ELEMENT:
      return effects_put_new_elements(changes, variable, entry->old_elements, false);
    case BLIND_APPEND:
      if (array_p(variable)) {
        return effects_put_new_elements(changes, variable, entry->old_elements, true);
      }
      effects_put_suffix(changes, variable, entry->old_length);
      return true;
    case BLIND_NO: break;
  }
  return false;
}

static bool is_changed(const Watched *entry) {
  const SHELL_VAR *variable = entry->variable;
  if (entry->compute) return false;
  bool was_assigned = entry->marked && !variable->exportstr;
  return was_assigned || variable->attributes != entry->attributes ||
         variable_digest(variable) != entry->digest;
}

/* Bash may complain about the value of these, and would do so again at the commit. */
static bool is_checked_when_assigned(const char *name) {
  return strncmp(name, "LC_", 3) == 0 || strcmp(name, "LANG") == 0 ||
         strcmp(name, "BASH_COMPAT") == 0 || strcmp(name, "BASH_XTRACEFD") == 0;
}

static bool can_replay_change(const SHELL_VAR *variable) {
  bool is_shadowed = var_lookup(variable->name, shell_variables) != variable;
  return !is_shadowed && !variable->assign_func && !is_checked_when_assigned(variable->name);
}

int watch_end(Bytes *uses, Bytes *changes) {
  int changed_count = 0;
  if (reads[count]) put_text(uses, "*");
  for (VAR_CONTEXT *context = shell_variables; context; context = context->down) {
    FOR_EACH_ENTRY (bucket, context->table) {
      SHELL_VAR *variable = bucket->data;
      Watched *entry = find(variable);
      if (entry) entry->present = true;
      bool changed = !entry || is_changed(entry);
      if (is_bookkeeping_variable(variable)) {
        if (changed || array_p(variable)) effects_put_variable(changes, variable);
        continue;
      }
      if (changed && !can_replay_change(variable)) return -1;
      changed_count += changed;
      if (changed && entry && put_blind_change(changes, entry)) {
        use(uses, 'a', variable->name);
        continue;
      }
      if (changed) effects_put_variable(changes, variable);
      if (changed || was_old_value_read(entry)) use(uses, 'v', variable->name);
    }
  }
  for (size_t i = 0; i < count; i++) {
    if (!watched[i].present) return -1;
  }
  return changed_count;
}
