#include "jit_runtime/reuse_state.h"

#include <fcntl.h>
#include <poll.h>

#include "jit_runtime/concealment.h"
#include "jit_runtime/hook.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/shell_state.h"
#include "protocol/generated/reuse.h"

#define WRITER_PATIENCE_MS 50

static uint64_t job_digest;
static char *const *job_environment;

void reuse_state_note_job(char *const *arguments, char *const *environment) {
  job_digest = DIGEST_START;
  for (; *arguments; arguments++) job_digest = digest_text(job_digest, *arguments);
  job_environment = environment;
}

/* These differ in each run. For a job that names one, hs-parallel repeats it among the arguments.
 */
static bool names_this_run(const char *entry) {
  if (!runtime.settings.daemon.is_job_list) return false;
  return strncmp(entry, "PARALLEL_PID=", 13) == 0 || strncmp(entry, "PARALLEL_TMP=", 13) == 0;
}

static void put_job(Bytes *items) {
  put_digest(items, KEY_JOB, job_digest);
  for (char *const *entry = job_environment; entry && *entry; entry++) {
    if (names_this_run(*entry)) continue;
    Bytes key = {0};
    bytes_format(&key, KEY_JOB_VARIABLE "%.*s", (int)strcspn(*entry, "="), *entry);
    put_digest(items, key.data, digest_text(DIGEST_START, *entry));
    bytes_free(&key);
  }
}

static void put_functions(Bytes *items) {
  uint64_t exported = 0;
  FOR_EACH_ENTRY (entry, shell_functions) {
    Bytes key = {0};
    SHELL_VAR *function = entry->data;
    uint64_t digest = function_digest(function);
    if (exported_p(function)) exported += digest;
    bytes_format(&key, KEY_FUNCTION "%s", function->name);
    put_digest(items, key.data, digest);
    bytes_free(&key);
  }
  put_digest(items, KEY_EXPORTED_FUNCTIONS, exported);
}

/* A command inherits which signals are ignored, and may set off the traps that are bash's own. */
static uint64_t inherited_traps_digest(void) {
  uint64_t digest = DIGEST_START;
  for (int signal = 1; signal < TRAP_COUNT; signal++) {
    const char *action = trap_list[signal];
    bool has_code = signal >= DEBUG_TRAP && signal_is_trapped(signal) && action > (char *)SIG_IGN;
    digest =
        digest_number(digest_text(digest, has_code ? action : NULL), action == (char *)SIG_IGN);
  }
  return digest;
}

static uint64_t nesting_digest(void) {
  const int levels[] = {subshell_level, loop_level > 0, variable_context, sourcelevel,
                        parse_and_execute_level};
  return digest_add(hook_testing_digest(), levels, sizeof levels);
}

/* In the last round of `list | while read`, the writer may be just about to exit. A result that
 * was stored after it had would not fit, so each pipe that is found empty gets one short wait. */
static bool has_ended(const Descriptor *item) {
  static ino_t awaited_pipe;
  struct pollfd state = {item->fd, POLLIN, 0};
  if (item->kind != KIND_INPUT_STREAM && item->kind != KIND_SOCKET) return false;
  bool is_empty = poll(&state, 1, 0) == 0;
  bool may_feed_loop = item->kind == KIND_INPUT_STREAM && subshell_environment;
  if (is_empty && may_feed_loop && item->inode != awaited_pipe) {
    awaited_pipe = item->inode;
    poll(&state, 1, WRITER_PATIENCE_MS);
  }
  return state.revents == POLLHUP;
}

static void put_input(Bytes *items, const Descriptor *item) {
  Bytes key = {0}, place = {0};
  bytes_format(&key, KEY_INPUT "%d", item->fd);
  bytes_format(&place, "%lld:%s", (long long)item->offset, item->path);
  put_list(items, &key);
  put_list(items, &place);
}

static void put_descriptors(Bytes *items, const Descriptors *table) {
  Bytes kinds = {0}, sizes = {0}, ended = {0};
  for (const Descriptor *item = table->items; item < table->items + table->count; item++) {
    if (item->close_on_exec) continue;
    int sharer = item->kind == KIND_NULL ? -1 : table->items[item->leader].fd;
    bytes_format(&kinds, "%d:%d:%d:%d ", item->fd, item->kind, item->flags & O_ACCMODE, sharer);
    if (item->kind == KIND_INPUT_FILE) put_input(items, item);
    if (item->kind == KIND_TERMINAL) {
      bytes_format(&sizes, "%dx%d ", item->size.ws_col, item->size.ws_row);
    }
    if (has_ended(item)) bytes_format(&ended, "%d ", item->fd);
  }
  put_text(items, KEY_DESCRIPTOR_KINDS);
  put_list(items, &kinds);
  put_text(items, KEY_TERMINAL_SIZE);
  put_list(items, &sizes);
  put_text(items, KEY_ENDED_INPUTS);
  put_list(items, &ended);
}

void reuse_state_put(Bytes *items, const Descriptors *descriptors) {
  put_functions(items);
  put_descriptors(items, descriptors);
  put_digest(items, KEY_ALIASES, aliases_and_builtins_digest());
  put_digest(items, KEY_INHERITED_TRAPS, inherited_traps_digest());
  put_digest(items, KEY_NESTING, nesting_digest());
  put_job(items);
  put_digest(items, KEY_ARGUMENTS, arguments_digest());
  put_digest(items, KEY_SCRIPT_NAME, digest_text(DIGEST_START, dollar_vars[0]));
  put_digest(items, KEY_PLACE, nodes_scripts_digest());
  /* Without descriptors, they could not be read. */
  if (hook_is_uncached() || !descriptors->items) put_digest(items, KEY_UNCACHED, 1);
}
