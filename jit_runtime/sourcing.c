#include "jit_runtime/sourcing.h"

#include <errno.h>

#include "jit_runtime/leader.h"
#include "jit_runtime/mentions.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/other_scripts.h"
#include "jit_runtime/skeleton_input.h"
#include "launcher/installation.h"

static const void *place_of_opening;
static bool is_probing;
static int mentions;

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
  } else {
    bytes_free(&storage);
  }
  bytes_free(&text);
  errno = saved_errno;
}

int sourcing_mentions(void) {
  return mentions;
}
