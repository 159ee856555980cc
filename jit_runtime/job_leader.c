#include "jit_runtime/job_leader.h"

#include <fcntl.h>

#include "jit_runtime/hook.h"
#include "jit_runtime/nodes.h"
#include "jit_runtime/reuse_state.h"
#include "jit_runtime/run_end.h"
#include "protocol/launch.h"

/* The last job that has been offered. */
static const JobList *offered_list;
static int offered_body = -1;

void job_leader_begin(void) {
  runtime.role = ROLE_LEADER;
  subshell_environment = 0;
  signal(SIGCHLD, SIG_DFL);
}

void job_leader_end(int status) {
  if (runtime.role == ROLE_LEADER && getpid() == runtime.root_pid) run_finish();
  _exit(status);
}

/* The daemon knows a job's node by an origin without a file. */
const Node *job_node(const char *text) {
  char origin[16];
  snprintf(origin, sizeof origin, ":%d", line_number);
  return nodes_of_hook(nodes_add("", text, origin));
}

const Node *job_node_of_command(void) {
  Bytes text = {0};
  const char *command = the_printed_command_except_trap;
  bytes_format(&text, "a job of %s", command ? command : "a list");
  return job_node(text.data);
}

/* The arguments become the shell's own, and so part of the state that an attempt must match. */
int job_offer(const Node *node, int (*body)(void *), JobList *list) {
  WORD_LIST *words = strvec_to_word_list(list->record.arguments, 1, 0);
  remember_args(words, 1);
  dispose_words(words);
  reuse_state_note_job(list->record.arguments, list->environment);
  offered_list = list;
  offered_body = JOB_BODY_COUNT - 1;
  while (offered_body >= 0 && JOB_BODIES[offered_body] != body) offered_body--;
  return hook_run(node, body, list);
}

static Span pack_texts(char *const *texts) {
  Bytes list = {0};
  for (; *texts; texts++) put_text(&list, *texts);
  return span_of(&list);
}

static char **unpack_texts(Span list) {
  Bytes texts = {0};
  while (list.len) bytes_add(&texts, &(const char *){take_text(&list)}, sizeof(char *));
  bytes_add(&texts, &(char *){NULL}, sizeof(char *));
  return (char **)texts.data;
}

ParcelJob job_at_hand(void) {
  if (offered_body < 0) return (ParcelJob){.body = -1};
  return (ParcelJob){
      .body = offered_body,
      .path = offered_list->path,
      .name = offered_list->arguments[0],
      .arguments = pack_texts(offered_list->record.arguments),
      .environment = pack_texts(offered_list->environment),
  };
}

int job_resume(const ParcelJob *job) {
  JobList list = {
      .path = job->path,
      .arguments = (char *[]){(char *)job->name, NULL},
      .environment = unpack_texts(job->environment),
      .record.arguments = unpack_texts(job->arguments),
  };
  return JOB_BODIES[job->body](&list);
}

int job_run(const JobList *list) {
  int failure_pipe[2];
  char failed;
  if (pipe2(failure_pipe, O_CLOEXEC) < 0) return JOB_NOT_STARTED;
  pid_t child = fork();
  if (child == 0) {
    environ = (char **)list->environment;
    execvp(list->record.arguments[0], list->record.arguments);
    _exit(write(failure_pipe[1], "", 1) < 0);
  }
  close(failure_pipe[1]);
  bool started = child > 0 && read(failure_pipe[0], &failed, 1) <= 0;
  close(failure_pipe[0]);
  int status = wait_for_child(child);
  return started ? status : JOB_NOT_STARTED;
}

char **job_list_environment(const JobList *list, const char *shim, const char *variable,
                            const char *numbers) {
  Bytes library = {0};
  bytes_format(&library, "%s/build/%s", runtime.settings.install_dir, shim);
  return with_handover(list->environment, library.data, variable, numbers);
}

int job_list_await(void *list) {
  return exit_status_like(wait_for_child(((const JobList *)list)->pid));
}
