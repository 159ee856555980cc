#include "jit_runtime/sourcing.h"

#include <errno.h>

#include "jit_runtime/command_tree.h"
#include "jit_runtime/leader.h"
#include "jit_runtime/mentions.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/other_scripts.h"
#include "jit_runtime/skeleton_input.h"
#include "launcher/installation.h"

static const void *place_of_opening;
static bool is_probing;
static int mentions;

typedef struct Sourced {
  Span text;
  Bundle bundle;
  struct Sourced *next;
} Sourced;

static Sourced *hooked_files;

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

static bool substitute(int fd, Span skeleton) {
  int file = memory_file(skeleton);
  bool is_substituted = file >= 0 && plain_dup2(file, fd) == fd;
  close(file);
  return is_substituted;
}

void sourcing_after_open(const void *caller, const char *path, int fd) {
  if (this_shell_builtin != source_builtin || !may_hook() || !opens_code(caller)) return;
  int saved_errno = errno;
  Bytes text = {0}, storage = {0};
  Bundle bundle;
  bool has_hooks = other_script_read(fd, &text) &&
                   other_script_bundle(span_of(&text), true, &bundle, &storage) && bundle.nodes.len;
  mentions |= mentions_in(span_of(&text));
  if (has_hooks && substitute(fd, bundle.skeleton) && !nodes_are_loaded(&bundle)) {
    nodes_load(&bundle, path, true);
    Sourced *file = malloc(sizeof *file);
    *file = (Sourced){span_of(&text), bundle, hooked_files};
    hooked_files = file;
  } else {
    bytes_free(&storage);
    bytes_free(&text);
  }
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
  if (!unread || !strstr(unread, HOOK_VARIABLE)) return;
  for (const Sourced *file = hooked_files; file; file = file->next) unhook(unread, file);
}

void sourcing_follow_parser(void) {
  if (!hooked_files || parser_hides_hooks()) return;
  unhook_input(&bash_input);
  for (const SavedInput *saved = stream_list; saved; saved = saved->next) {
    unhook_input(&saved->input);
  }
}

int sourcing_mentions(void) {
  return mentions;
}
