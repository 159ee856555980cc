#include "jit_runtime/sourcing.h"

#include <errno.h>

#include "jit_runtime/hook_text.h"
#include "jit_runtime/leader.h"
#include "jit_runtime/mentions.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/other_scripts.h"
#include "jit_runtime/skeleton_input.h"
#include "launcher/installation.h"

static const void *place_of_opening;
static bool is_probing;
static int mentions;

#define MOST_PLAIN_FILES 64

typedef struct Sourced {
  Span text;
  Bundle bundle; /* without nodes, if the file is to be read as it is */
  struct Sourced *next;
} Sourced;

/* Loops source the same file over and over. */
static Sourced *known_files;
static int plain_file_count;

bool sourcing_takes_open(const void *caller) {
  if (is_probing) place_of_opening = caller;
  return is_probing;
}

/* While `source` is the current builtin, bash opens redirections too. Only the place in bash that
 * calls open tells them apart. Having bash look for a start-up file shows which place that is. */
static bool opens_code(const void *caller) {
  if (!place_of_opening) {
    is_probing = true;
    maybe_execute_file("/", 1);
    is_probing = false;
  }
  return caller == place_of_opening;
}

static bool may_hook(void) {
  bool looks_ahead =
      runtime.role == ROLE_SCOUT || (runtime.role == ROLE_LEADER && leader_may_speculate());
  return looks_ahead && !running_trap && !posixly_correct && parser_hides_hooks();
}

static void substitute(int fd, Span skeleton) {
  int file = memory_file(skeleton);
  if (file >= 0) plain_dup2(file, fd);
  close(file);
}

static const Sourced *recall(Span text) {
  for (const Sourced *file = known_files; file; file = file->next) {
    if (file->text.len == text.len && memcmp(file->text.data, text.data, text.len) == 0) {
      return file;
    }
  }
  return NULL;
}

/* Takes the text over. NULL if the file has no hooks, and is not worth remembering. */
static const Sourced *learn(Bytes *text, const char *path) {
  Bytes storage = {0};
  Bundle bundle;
  bool is_settled = other_script_bundle(span_of(text), true, &bundle, &storage);
  mentions |= mentions_in(span_of(text));
  if (is_settled && bundle.nodes.len) {
    hook_text_renumber(&bundle, nodes_load(&bundle, path, true));
  } else {
    bundle = (Bundle){0};
    bytes_free(&storage);
    if (!is_settled || plain_file_count == MOST_PLAIN_FILES) return NULL;
    plain_file_count++;
  }
  Sourced *file = malloc(sizeof *file);
  *file = (Sourced){span_of(text), bundle, known_files};
  *text = (Bytes){0};
  return known_files = file;
}

void sourcing_after_open(const void *caller, const char *path, int fd) {
  if (this_shell_builtin != source_builtin || !may_hook() || !opens_code(caller)) return;
  int saved_errno = errno;
  Bytes text = {0};
  if (other_script_read(fd, &text)) {
    const Sourced *file = recall(span_of(&text));
    if (!file) file = learn(&text, path);
    if (file && file->bundle.nodes.len) substitute(fd, file->bundle.skeleton);
  } else {
    mentions |= mentions_in(span_of(&text));
  }
  bytes_free(&text);
  errno = saved_errno;
}

/* `unread` is what bash has yet to parse of an input. The plain text is never longer. */
static void unhook(char *unread, const Sourced *file) {
  Span skeleton = file->bundle.skeleton;
  size_t len = strlen(unread), inserted = 0;
  if (len > skeleton.len || memcmp(unread, skeleton.data + skeleton.len - len, len) != 0) return;
  size_t position = skeleton.len - len;
  for (Span rest = file->bundle.insertions; rest.len;) {
    HookHalf half = take_hook_half(&rest);
    if ((size_t)half.offset + inserted >= position) break;
    inserted += (size_t)half.length;
  }
  if (inserted <= position) strcpy(unread, file->text.data + position - inserted);
}

static void unhook_input(const BashInput *input) {
  char *unread = input->type == INPUT_STRING ? input->location.string : NULL;
  if (!unread || !hook_text_find(unread)) return;
  for (const Sourced *file = known_files; file; file = file->next) unhook(unread, file);
}

void sourcing_follow_parser(void) {
  if (!known_files || parser_hides_hooks()) return;
  unhook_input(&bash_input);
  for (const SavedInput *saved = stream_list; saved; saved = saved->next) {
    unhook_input(&saved->input);
  }
}

int sourcing_mentions(void) {
  return mentions;
}

void sourcing_note_mentions(int found) {
  mentions |= found;
}
