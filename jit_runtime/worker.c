#include "jit_runtime/worker.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "jit_runtime/builtin_watch.h"
#include "jit_runtime/concealment.h"
#include "jit_runtime/effects.h"
#include "jit_runtime/mentions.h"
#include "jit_runtime/reuse_watch.h"
#include "jit_runtime/shell_state.h"
#include "jit_runtime/sourcing.h"
#include "jit_runtime/variable_watch.h"

/* Under the usual limit, a script can name any descriptor below this. */
#define HIGHEST_SHELL_DESCRIPTOR 1024

static Report *report;
static const Node *node;
static Descriptors descriptors;
static Bytes fixed_before;
static uint64_t open_files_before;
static pid_t last_job_before;
static int jobs_before, substitutions_size;
static void *substitutions_before;

static bool is_working(void) {
  return report && (runtime.role == ROLE_WORKER || runtime.role == ROLE_WORKER_CHILD);
}

void worker_note_code(Span code) {
  if (!is_working()) return;
  report->mentions |= mentions_in(code);
  reuse_watch_note_code(code);
}

void worker_note_use(int uses) {
  if (is_working()) report->mentions |= uses;
}

static void note_text(const char *code) {
  report->mentions |= mentions_in_printed(code);
}

void worker_give_up(const char *reason) {
  if (!is_working()) return;
  report_barrier(report, reason);
  _exit(1);
}

void worker_read_clock(void) {
  if (!runtime.settings.daemon.early_clock) worker_give_up("reads the clock; " EARLY_CLOCK_ADVICE);
  worker_note_use(CLOCK);
  /* The filter holds this call if a sleep has to pass first. Bash's own look needs no call. */
  if (is_working()) syscall(SYS_clock_gettime, CLOCK_REALTIME, &(struct timespec){0});
}

static uint64_t open_files_digest(void) {
  uint64_t digest = DIGEST_START;
  struct stat info;
  /* One poll tells which are open. The limit on open files bounds how many it may ask about. */
  struct pollfd all[HIGHEST_SHELL_DESCRIPTOR];
  for (int fd = 0; fd < HIGHEST_SHELL_DESCRIPTOR; fd++) all[fd] = (struct pollfd){.fd = fd};
  bool is_polled = poll(all, COUNT(all), 0) >= 0;
  for (int fd = 0; fd < HIGHEST_SHELL_DESCRIPTOR; fd++) {
    if (is_polled && all[fd].revents & POLLNVAL) continue;
    int flags = fcntl(fd, F_GETFD);
    bool is_private = fd >= PRIVATE_DESCRIPTOR_FLOOR && flags & FD_CLOEXEC;
    if (flags < 0 || is_private || fstat(fd, &info) < 0) continue;
    digest = digest_add(digest_add(digest, &fd, sizeof fd), &info.st_ino, sizeof info.st_ino);
  }
  return digest;
}

/* The commands in ${ ...; } stay in bash's table of jobs until it starts the next. */
static int count_jobs(void) {
  int count = 0;
  for (int i = 0; i < js.j_jobslots; i++) {
    const JOB *job = jobs[i];
    if (job) count += job->state != JDEAD || (job->flags & (J_NOTIFIED | J_ASYNC)) != J_NOTIFIED;
  }
  return count;
}

void worker_begin(Frame *frame, Report *shared_report, Span blind_writes,
                  const Descriptors *table) {
  node = frame->node;
  this_shell_builtin = NULL;
  frame->awaits_leaving = true;
  descriptors = *table;
  descriptors.items = memcpy(malloc(sizeof(Descriptor) * MOST_DESCRIPTORS), table->items,
                             sizeof(Descriptor) * table->count);
  last_job_before = last_asynchronous_pid;
  jobs_before = count_jobs();
  substitutions_before = copy_fifo_list(&substitutions_size);
  open_files_before = open_files_digest();
  put_fixed_state(&fixed_before);
  effects_begin();
  reuse_watch_begin();
  watch_begin(blind_writes, node->is_span);
  builtin_watch_begin();
  report = shared_report;
  runtime.role = ROLE_WORKER;
  keeper_await_tracer(report, table, reuse_watch_has_list(table));
  for (size_t i = 0; i < table->count; i++) {
    const Descriptor *item = &table->items[i];
    if (item->lacks_stand_in && !item->close_on_exec) {
      worker_give_up("has a folder or a device open");
    }
  }
}

static void note_other_code(void) {
  note_text(node->text);
  for (int trap = DEBUG_TRAP; trap <= RETURN_TRAP; trap++) {
    bool has_code =
        signal_is_trapped(trap) && !signal_is_ignored(trap) && trap_list[trap] > (char *)SIG_IGN;
    if (!has_code) continue;
    Span code = {trap_list[trap], strlen(trap_list[trap])};
    report->mentions |= mentions_in(code);
    reuse_watch_note_trap(code);
  }
  if (watch_saw_read("FUNCNAME")) {
    FOR_EACH_ENTRY (entry, shell_functions) note_text(function_text(entry->data));
  }
  /* Values become code or names through eval, PS4, subscripts and references. */
  watch_each_text_read(worker_note_code);
  for (WORD_LIST *argument = list_rest_of_args(); argument; argument = argument->next) {
    worker_note_code((Span){argument->word->word, strlen(argument->word->word)});
  }
  if (watch_saw_read("_")) report->mentions |= LAST_WORD;
}

static void put_mentioned_state(Bytes *uses) {
  const struct {
    int means;
    const char *key;
  } keys[] = {{STATUS, "?status"},
              {PIPE_STATUS, "?PIPESTATUS"},
              {LAST_WORD, "?_"},
              {HASH, "?hash"},
              {WINDOW, "?LINES"},
              {WINDOW, "?COLUMNS"},
              {JOBS | LAST_JOB | INDIRECT, "?jobs"}};
  for (size_t i = 0; i < COUNT(keys); i++) {
    if (report->mentions & keys[i].means) put_text(uses, keys[i].key);
  }
}

/* A process substitution sets $!, and the real shell would have no such process. */
static bool script_reads_last_job(void) {
  int found = mentions_in(runtime.script.text) | sourcing_mentions();
  FOR_EACH_ENTRY (entry, shell_functions) found |= mentions_in_printed(function_text(entry->data));
  return found & LAST_JOB;
}

static void check_nothing_else_changed(void) {
  Bytes fixed_after = {0};
  put_fixed_state(&fixed_after);
  for (Span before = span_of(&fixed_before), after = span_of(&fixed_after); before.len;) {
    const char *key = take_text(&before);
    take_text(&after);
    Span old = take_span(&before), now = take_span(&after);
    if (old.len == now.len && memcmp(old.data, now.data, old.len) == 0) continue;
    Bytes reason = {0};
    bytes_format(&reason, "changes the shell's %s", key);
    worker_give_up(reason.data);
  }
  close_new_fifos(substitutions_before, substitutions_size);
  if (open_files_digest() != open_files_before) worker_give_up("changes the shell's descriptors");
  bool sets_last_job = last_asynchronous_pid != last_job_before;
  if (count_jobs() > jobs_before || (sets_last_job && script_reads_last_job())) {
    worker_give_up("starts a background job");
  }
  if (report->mentions & JOBS && jobs_before) worker_give_up("uses the shell's jobs");
}

void worker_leave(bool normally) {
  Bytes uses = {0}, changes = {0}, effects = {0}, code = {0};
  bool jumps = breaking || continuing || this_shell_builtin == exit_builtin;
  if (!normally || jumps) worker_give_up("changes the flow of the script");
  note_other_code();
  put_mentioned_state(&uses);
  reuse_watch_end(node, &descriptors, report->mentions & (CLOCK | FAILED_JOB), &uses, &code);
  int changed_count = watch_end(&uses, &changes);
  if (changed_count < 0) worker_give_up("unsets a variable, or sets a special one");
  check_nothing_else_changed();
  effects_put(&effects, &changes, &descriptors);

  Bytes result = encode_worker_result(&(WorkerResult){
      .status = last_command_exit_value,
      .changes_variables = changed_count > 0,
      .uses = span_of(&uses),
      .effects = span_of(&effects),
      .code = span_of(&code),
  });
  report->has_substitutions = last_asynchronous_pid != last_job_before;
  if (!report_result(report, span_of(&result))) worker_give_up("sets too large a variable");
  _exit(0);
}
