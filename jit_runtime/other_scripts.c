#include "jit_runtime/other_scripts.h"

#include <sys/stat.h>
#include <sys/wait.h>

#include "jit_runtime/first_look.h"
#include "jit_runtime/hook_text.h"
#include "jit_runtime/overrun.h"
#include "launcher/bundle.h"

/* The script waits while the preprocessor runs. That may take this long, and a twentieth of the
 * run. What is left out gets its turn in a later run, when the others are in the cache. */
#define PREPROCESSING_ALLOWANCE_NS 400000000LL
#define PREPROCESSING_SHARE 20

bool other_script_read(int fd, Bytes *text) {
  struct stat info;
  if (fstat(fd, &info) < 0 || !S_ISREG(info.st_mode) || info.st_size > LARGEST_SCRIPT) return false;
  size_t size = (size_t)info.st_size;
  char *content = malloc(size + 1);
  bool is_whole = size > 0 && pread(fd, content, size + 1, 0) == info.st_size;
  if (is_whole) bytes_add(text, content, size);
  free(content);
  return is_whole && strlen(text->data) == size && !hook_text_find(text->data);
}

static Installation installation(void) {
  const RuntimeSettings *settings = &runtime.settings;
  return (Installation){
      .folder = (char *)settings->install_dir,
      .bash = (char *)settings->bash_program,
      .node = (char *)settings->node_program,
      .cache = *settings->cache_folder ? (char *)settings->cache_folder : NULL,
  };
}

/* Through a child without an exit signal, so that bash neither hears of it nor waits for it. */
static bool preprocess(const Installation *installed, Span text, const char *mode, Bytes *answer) {
  sigset_t all, before;
  int file = memory_file((Span){"", 0}), status = -1;
  if (file < 0) return false;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  pid_t child = clone_process(0);
  if (child == 0) {
    runtime.role = ROLE_PLAIN;
    overrun_forget();
    bool is_made = bundle_make(installed, text, mode, "", answer);
    if (is_made) bundle_keep(installed, text, mode, span_of(answer));
    _exit(!is_made || !write_all(file, answer->data, answer->len));
  }
  if (child > 0) waitpid(child, &status, __WCLONE);
  sigprocmask(SIG_SETMASK, &before, NULL);
  bool has_answer = status == 0 && lseek(file, 0, SEEK_SET) == 0 && bytes_read_all(answer, file);
  close(file);
  return has_answer;
}

static bool obtain(Span text, const char *mode, Bytes *answer) {
  Shared *shared = runtime.shared;
  Installation installed = installation();
  if (bundle_recall(&installed, text, mode, answer)) return true;
  int64_t started_ns = clock_ns(CLOCK_MONOTONIC);
  int64_t share_ns = (started_ns - shared->started_ns) / PREPROCESSING_SHARE;
  if (shared->preprocessing_ns >= PREPROCESSING_ALLOWANCE_NS + share_ns) return false;
  bool has_answer = preprocess(&installed, text, mode, answer);
  if (runtime.role != ROLE_SCOUT)
    shared->preprocessing_ns += clock_ns(CLOCK_MONOTONIC) - started_ns;
  return has_answer;
}

/* A function without a skeleton gets hooks when it is called, but no spans. Only loops need those.
 */
static bool may_need_spans(void) {
  static int verdict = -1;
  if (verdict < 0) verdict = may_call_in_loop(runtime.script.text.data);
  return verdict;
}

bool other_script_bundle(Span text, bool is_sourced, Bundle *bundle, Bytes *storage) {
  *bundle = (Bundle){0};
  /* For the cache a single command counts too, and so do the comments. Only a command with a
   * skeleton can be sent to another host. */
  const RemoteSettings *remote = &runtime.settings.daemon.remote;
  bool counts_all = attempts_at_turn() || remote->uses_slurm || remote->ssh_logins.len > 0;
  bool counts_functions = !is_sourced || may_need_spans();
  if (counts_all ? !may_run_program(text.data) : !may_have_overlap(text.data, counts_functions)) {
    return true;
  }
  if (!obtain(text, is_sourced ? "sourced" : "child", storage)) return false;
  PreprocessorAnswer answer = decode_preprocessor_answer(span_of(storage));
  *bundle = answer.bundle;
  /* In a sandbox bash has another stamp. The leader checks it before it uses any attempt. */
  bool fits_bash =
      runtime.role == ROLE_SCOUT || bundle->bash_stamp == runtime.settings.bundle.bash_stamp;
  if (*answer.plain_because && is_sourced) *bundle = (Bundle){0};
  return (is_sourced || !*answer.plain_because) && fits_bash;
}
