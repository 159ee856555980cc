#include "jit_runtime/width.h"

#include "jit_runtime/command_tree.h"
#include "protocol/generated/annotations.h"
#include "splitting/splitter.h"

static int depth_at_fork = -1;

static bool is_c_locale(const char *locale) {
  return !*locale || strcmp(locale, "C") == 0 || strcmp(locale, "POSIX") == 0;
}

static bool collates_by_bytes(char *const environment[]) {
  const char *names[] = {"LC_ALL", "LC_COLLATE", "LANG"};
  for (size_t i = 0; i < COUNT(names); i++) {
    const char *locale = environment_value(environment, names[i]);
    if (locale && *locale) return is_c_locale(locale);
  }
  return true;
}

static void note_width(int width) {
  SplitTally *tally = runtime.split_tally;
  if (tally && width > tally->width) tally->width = width;
}

static void note_cost(int64_t cpu_us) {
  if (runtime.split_tally) runtime.split_tally->cost_us += cpu_us;
}

static bool may_split(void) {
  return runtime.settings.width > 1 && (runtime.role == ROLE_LEADER || runtime.role == ROLE_PLAIN);
}

static bool prepare(Split *split, Span annotation, const char *path, char *const arguments[],
                    char *const environment[]) {
  const char *block_size = environment_value(environment, "HS_BLOCK_SIZE");
  *split = (Split){.width = (int)runtime.settings.width,
                   .name = arguments[0],
                   .path = path,
                   .arguments = arguments,
                   .environment = environment,
                   .input_offset = lseek(STDIN_FILENO, 0, SEEK_CUR),
                   .fixed_block_size = block_size && atol(block_size) > 0 ? atol(block_size) : 0,
                   .fork = plain_fork,
                   .execve = plain_execve,
                   .note_width = note_width,
                   .note_cost = note_cost};
  /* These change how GNU programs read their arguments, or what they print. */
  bool behaves_differently = environment_value(environment, "POSIXLY_CORRECT") ||
                             environment_value(environment, "GREP_OPTIONS");
  if (!annotation.len || behaves_differently) return false;
  split->plan.is_locale_single_byte = is_c_locale(character_locale(environment));
  if (!annotation_plan(annotation, arguments, &split->plan)) return false;
  /* In other locales different lines may compare as equal, and then their order shows. */
  if (plan_merges(&split->plan) && !collates_by_bytes(environment)) {
    split->plan.aggregator = "merge-kept";
  }
  return !path || annotation_describes(annotation, path);
}

/* An alias has been expanded by now, but the script's author may not have meant the annotation for
 * what it adds. */
static bool is_alias(const char *name) {
  return expand_aliases && aliases && find_alias((char *)name);
}

void width_take_over(const char *path, char *const arguments[], char *const environment[]) {
  Split split;
  const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
  /* The script's own process must stay the one that finishes the run. */
  if (!may_split() || getpid() == runtime.root_pid) return;
  if (is_alias(name) || find_function(name)) return;
  bool is_in_script = sourcelevel == 0 && parse_and_execute_level <= runtime.script.is_argument;
  Span annotation =
      annotation_find(runtime.settings.annotations, name, false, is_in_script ? line_number : -1);
  if (prepare(&split, annotation, path, arguments, environment)) split_try(&split);
}

void width_after_fork(void) {
  if (!may_split()) return;
  depth_at_fork = funcnest;
  for (Span table = runtime.settings.annotations; table.len;) {
    AnnotationEntry entry = take_annotation_entry(&table);
    SHELL_VAR *function = entry.is_function ? find_function(entry.name) : NULL;
    COMMAND *body = function ? function_cell(function) : NULL;
    if (!body || tree_hook_number(body) == SPLIT_FUNCTION_HOOK) continue;
    set_cell(function, tree_with_hook(body, SPLIT_FUNCTION_HOOK));
  }
}

void width_enter_function(void) {
  Split split;
  /* Only a call that is a whole stage of a pipeline ends its process, as each part must. */
  bool is_whole_stage =
      (subshell_environment & (SUBSHELL_FORK | SUBSHELL_PIPE)) == (SUBSHELL_FORK | SUBSHELL_PIPE) &&
      funcnest == depth_at_fork + 1;
  if (!may_split() || !is_whole_stage || !this_shell_function) return;
  WORD_LIST *words = make_word_list(make_bare_word(this_shell_function->name), list_rest_of_args());
  char **arguments = strvec_from_word_list(words, 1, 0, NULL);
  maybe_make_export_env();
  Span annotation = annotation_find(runtime.settings.annotations, arguments[0], true, 0);
  if (!prepare(&split, annotation, NULL, arguments, export_env)) return;
  bool needs_program = plan_merges(&split.plan) || strcmp(split.plan.aggregator, "squeeze") == 0;
  if (needs_program || !split_try(&split)) return;
  runtime.role = ROLE_PLAIN;
  runtime.settings.width = 0;
  remember_args(strvec_to_word_list(split.plan.arguments, 1, 1), 1);
}
