#include "jit_runtime/bash_fit.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>
#include <sys/stat.h>

#include "jit_runtime/command_tree.h"

/* Without pointers, which every start would have to relocate. A function's size is 0 here. */
static const struct {
  char name[32];
  unsigned size;
} SYMBOLS[] = {
#define VARIABLE(type, name) {#name, sizeof name},
#define LIST(type, name, length) {#name, sizeof name},
#define FUNCTION(result, name, parameters) {#name, 0},
#include "jit_runtime/bash_symbols.h"
};

int64_t fit_stamp_of(const char *path) {
  struct stat info;
  if (stat(path, &info) < 0) return 0;
  int64_t facts[] = {(int64_t)info.st_ino, info.st_size, info.st_ctim.tv_sec, info.st_ctim.tv_nsec};
  return (int64_t)(digest_add(DIGEST_START, facts, sizeof facts) >> 1);
}

int64_t fit_program_stamp(void) {
  return fit_stamp_of("/proc/self/exe");
}

static bool has_symbol(const char *name, size_t size, Bytes *why) {
  void *address = dlsym(RTLD_DEFAULT, name), *entry = NULL;
  Dl_info place;
  if (!address) {
    bytes_format(why, "was built without %s, which hs needs", name);
  } else if (size && dladdr1(address, &place, &entry, RTLD_DL_SYMENT) && entry) {
    if (((const ElfW(Sym) *)entry)->st_size != size) {
      bytes_format(why, "has its own layout of %s", name);
    }
  }
  return !why->len;
}

bool fit_check_symbols(Bytes *why) {
  if (fit_stamp_of((const char *)getauxval(AT_EXECFN)) != fit_program_stamp()) {
    bytes_format(why, "is a script, not bash itself");
    return false;
  }
  bool fits = release_is_supported(why);
  for (size_t i = 0; fits && i < COUNT(SYMBOLS); i++) {
    char name[sizeof SYMBOLS[i].name + 1] = {0};
    fits = has_symbol(memcpy(name, SYMBOLS[i].name, sizeof SYMBOLS[i].name), SYMBOLS[i].size, why);
  }
  return fits;
}

static bool input_fits(void) {
  return bash_input.getter == buffered_getchar;
}

static bool tables_fit(void) {
  int count = 0;
  FOR_EACH_ENTRY (entry, global_variables->table) {
    count += strcmp(entry->key, ((SHELL_VAR *)entry->data)->name) == 0;
  }
  return count > 0 && count == entry_count(global_variables->table) && !global_variables->down;
}

static bool variables_fit(void) {
  const SHELL_VAR *plain = bind_global_variable("probe", "text", 0);
  const SHELL_VAR *line = var_lookup("LINENO", shell_variables);
  const SHELL_VAR *version = var_lookup("BASH_VERSINFO", shell_variables);
  const SHELL_VAR *commands = var_lookup("BASH_CMDS", shell_variables);
  bool has_text = strcmp(plain->value, "text") == 0 && !plain->dynamic_value && !plain->attributes;
  bool has_functions = line && line->dynamic_value && line->assign_func;
  return has_text && has_functions && version && array_p(version) && commands && assoc_p(commands);
}

static bool arrays_fit(void) {
  ARRAY *array = array_create();
  array_insert(array, 7, "late");
  array_insert(array, 2, "early");
  Bytes seen = {0};
  FOR_EACH_ELEMENT (element, array)
    bytes_format(&seen, "%d=%s ", (int)element->ind, element->value);
  return strcmp(span_of(&seen).data, "2=early 7=late ") == 0;
}

static bool builtins_fit(void) {
  int matches = 0;
  for (int i = 0; i < num_shell_builtins; i++) {
    matches +=
        shell_builtins[i].function == type_builtin && strcmp(shell_builtins[i].name, "type") == 0;
  }
  return matches == 1;
}

static bool hashed_commands_fit(void) {
  phash_insert("probe", "/bin/probe", 1, 3);
  const BUCKET_CONTENTS *entry =
      hashed_filenames ? hash_search("probe", hashed_filenames, 0) : NULL;
  const HashedCommand *command = entry ? entry->data : NULL;
  /* Searching counts as a hit. */
  if (!command || entry->times_found != 4) return false;
  return command->flags == HASH_CHECKS_DOT && strcmp(command->path, "/bin/probe") == 0;
}

static void list_words(COMMAND **command, void *words) {
  if (tree_hook_number(*command) >= 0) bytes_format(words, "%d", (int)tree_hook_number(*command));
  bytes_format(words, "%s", tree_is_pipeline(*command) ? "|" : tree_command_word(*command));
  tree_visit_children(*command, list_words, words);
}

static bool trees_fit(void) {
  char text[] =
      "f() { if a; then v=1 b | c; else (d); fi; while e; do for i in 1; do g; done; done; "
      "case x in x) { h; } 2000000007>&-;; esac; }";
  COMMAND *command = parse_printed_command(text);
  Bytes words = {0};
  if (command) list_words(&command, &words);
  return strcmp(span_of(&words).data, "a|bcdeg7h") == 0;
}

bool fit_check_layouts(Bytes *why) {
  const struct {
    bool (*fits)(void);
    const char *subject;
  } checks[] = {
      {input_fits, "input"},        {tables_fit, "hash tables"},
      {variables_fit, "variables"}, {arrays_fit, "arrays"},
      {builtins_fit, "builtins"},   {hashed_commands_fit, "hashed commands"},
      {trees_fit, "parse trees"},
  };
  if (posixly_correct) bytes_format(why, "was built to start in POSIX mode");
  for (size_t i = 0; !why->len && i < COUNT(checks); i++) {
    if (!checks[i].fits()) bytes_format(why, "has its own layout of %s", checks[i].subject);
  }
  return !why->len;
}
