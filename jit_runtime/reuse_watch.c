#include "jit_runtime/reuse_watch.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include "jit_runtime/command_tree.h"
#include "jit_runtime/concealment.h"
#include "jit_runtime/mentions.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/reached_code.h"
#include "protocol/generated/reuse.h"

#define LONGEST_NOTES (256 << 10)
/* A bit that bash does not use. In a guest it stands for the hooks that a function has lost. */
#define CMD_HOLDS_UNCACHED 0x10000000

/* Shared with subshells. */
static struct {
  atomic_int mentions;
  /* Bash looks both variables up to call a function, but only the first to begin a complaint with
   * the script's name and the line. */
  atomic_long source_lookups, line_lookups;
  atomic_size_t len;
  char text[LONGEST_NOTES];
} *notes;

/* Of the function that this process has noted last. */
static const SHELL_VAR *last_called;
static bool sees_calls;

void reuse_watch_begin(void) {
  if (!is_caching()) return;
  notes = mmap(NULL, sizeof *notes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (notes == MAP_FAILED) _exit(1);
  const SHELL_VAR *names = var_lookup("FUNCNAME", shell_variables);
  sees_calls = names && names->dynamic_value;
}

static bool has_overflowed(void) {
  return notes->len >= LONGEST_NOTES;
}

static void add_line(Span text) {
  size_t at = atomic_fetch_add(&notes->len, text.len + 1);
  if (at + text.len + 1 >= LONGEST_NOTES) return;
  for (size_t i = 0; i < text.len; i++) notes->text[at + i] = text.data[i] ? text.data[i] : ' ';
  notes->text[at + text.len] = '\n';
}

void reuse_watch_note_code(Span code) {
  if (!notes) return;
  notes->mentions |= mentions_in(code);
  add_line(code);
}

void reuse_watch_note_trap(Span code) {
  if (!notes) return;
  notes->mentions |= mentions_in(code) & ~PLACE;
  add_line(code);
}

/* Bash looks FUNCNAME up as it calls a function, whose name is then that of the command. */
static void note_call(void) {
  const SHELL_VAR *function = this_command_name ? find_function(this_command_name) : NULL;
  if (!function || function == last_called) return;
  last_called = function;
  /* One without this text was defined by the node, whose own text counts. */
  const char *text = function->exportstr ? function->exportstr : "";
  notes->mentions |= mentions_in((Span){text, strlen(text)}) & PLACE;
  Bytes line = {0};
  bytes_format(&line, "\n%s\n", function->name);
  bool is_known = has_overflowed() || memmem(notes->text, notes->len, line.data, line.len);
  if (!is_known) add_line(span_of(&line));
  bytes_free(&line);
}

void reuse_watch_note_lookup(const char *name) {
  if (!notes) return;
  if (running_trap) notes->mentions |= PLACE;
  if (strcmp(name, "FUNCNAME") == 0) note_call();
  if (strcmp(name, "BASH_SOURCE") == 0) notes->source_lookups++;
  if (strcmp(name, "BASH_LINENO") == 0) notes->line_lookups++;
}

static void find_uncached_node(COMMAND **command, void *is_found) {
  const Node *node = nodes_of_hook(tree_hook_number(*command));
  if (node && node->is_uncached) *(bool *)is_found = true;
  tree_visit_children(*command, find_uncached_node, is_found);
}

bool reuse_watch_holds_uncached(COMMAND *body) {
  bool is_found = body->flags & CMD_HOLDS_UNCACHED;
  find_uncached_node(&body, &is_found);
  return is_found;
}

void reuse_watch_mark_uncached(COMMAND *body) {
  body->flags |= CMD_HOLDS_UNCACHED;
}

/* Adds the functions that the code may call as uses. Returns what they mention. */
static int put_functions(Bytes *uses, Bytes *code) {
  Bytes reached = {0};
  int mentions = 0;
  bool has_uncached_node = false;
  add_reached_functions(code, &reached);
  for (size_t i = 0; i < reached.len / sizeof(SHELL_VAR *); i++) {
    SHELL_VAR *function = ((SHELL_VAR **)reached.data)[i];
    COMMAND *body = function_cell(function);
    Bytes key = {0};
    bytes_format(&key, KEY_FUNCTION "%s", function->name);
    put_list(uses, &key);
    /* A function has arguments of its own, and sees its place only if it is called. */
    mentions |= mentions_in_printed(function_text(function)) & ~(ARGUMENTS | PLACE);
    has_uncached_node |= body && reuse_watch_holds_uncached(body);
  }
  if (has_uncached_node) put_text(uses, USES_UNCACHED_CODE);
  return mentions;
}

/* As a loop's list is. At its start a file is meant for the node, and at its end a read would not
 * show. */
static bool is_half_read(const Descriptor *item) {
  struct stat info;
  if (item->kind != KIND_INPUT_FILE || item->close_on_exec || item->offset == 0) return false;
  return fstat(item->fd, &info) == 0 && item->offset < info.st_size;
}

bool reuse_watch_has_list(const Descriptors *table) {
  for (size_t i = 0; notes && i < table->count; i++) {
    if (is_half_read(&table->items[i])) return true;
  }
  return false;
}

static void put_inputs(Bytes *uses, const Descriptors *table) {
  for (const Descriptor *item = table->items; item < table->items + table->count; item++) {
    if (item->kind != KIND_INPUT_FILE || item->close_on_exec) continue;
    if (is_half_read(item) && lseek(item->fd, 0, SEEK_CUR) == item->offset) continue;
    Bytes key = {0};
    bytes_format(&key, KEY_INPUT "%d", item->fd);
    put_list(uses, &key);
  }
}

void reuse_watch_end(const Node *node, const Descriptors *descriptors, int seen, Bytes *uses,
                     Bytes *code) {
  if (!notes) return;
  bool knows_all = sees_calls && !has_overflowed();
  bytes_format(code, "%s\ncommand_not_found_handle\n", node->text);
  if (!has_overflowed()) bytes_add(code, notes->text, notes->len);
  int mentions = seen | notes->mentions | mentions_in_printed(node->text);
  mentions |= put_functions(uses, code);
  put_inputs(uses, descriptors);
  const struct {
    bool applies;
    const char *key;
  } findings[] = {
      {mentions & (ARGUMENTS | EVAL | INDIRECT), KEY_ARGUMENTS},
      {mentions & (SCRIPT_NAME | EVAL | INDIRECT), KEY_SCRIPT_NAME},
      {mentions & PLACE || notes->source_lookups > notes->line_lookups || !knows_all, KEY_PLACE},
      {mentions & (EVAL | INDIRECT) || !knows_all, USES_COMPUTED_NAMES},
      {!knows_all, USES_ALL_FUNCTIONS},
      {mentions & SHELL_PID, USES_PID},
      {mentions & CLOCK, USES_CLOCK},
      {mentions & FAILED_JOB, USES_FAILED_JOB},
  };
  for (size_t i = 0; i < COUNT(findings); i++) {
    if (findings[i].applies) put_text(uses, findings[i].key);
  }
}
