#include "splitting/trial.h"

#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "protocol/system.h"
#include "splitting/parts.h"

typedef struct {
  Bytes output;
  int wait_status, unread;
  bool complained;
} Trial;

/* `input` must fit a pipe. With `files`, the command must be a program. */
static Trial run_trial(Split *split, const char *input, char *const *files) {
  Trial trial = {0};
  int in[2];
  if (pipe2(in, O_CLOEXEC) < 0 || !write_all(in[1], input, strlen(input)))
    split_fail("make a pipe");
  close(in[1]);
  int output = memory_store();
  int errors = memory_store();
  pid_t child = part_fork(split);
  if (child == 0) {
    part_take_streams(in[0], output, errors);
    part_become(split, (Span){0}, NULL, files);
  }
  trial.wait_status = part_wait(child);
  trial.complained = lseek(errors, 0, SEEK_END) > 0;
  ioctl(in[0], FIONREAD, &trial.unread);
  lseek(output, 0, SEEK_SET);
  bytes_read_all(&trial.output, output);
  close(in[0]);
  close(output);
  close(errors);
  return trial;
}

bool trial_accepts_arguments(Split *split) {
  const char *input = split->plan.trial_input;
  /* A file can be read again if the first part fails. */
  if (!*input && split->blocks.inputs[0].is_file) return true;
  Trial trial = run_trial(split, input, NULL);
  bytes_free(&trial.output);
  bool succeeded = part_succeeded(split, trial.wait_status);
  /* Many commands fail quietly when they are given nothing. */
  if (!*input) return succeeded || !trial.complained;
  return succeeded && !trial.complained && trial.unread == 0;
}

int trial_squeezed_byte(Split *split) {
  Trial trial = run_trial(split, "\n\n", NULL);
  int byte = trial.output.len == 1 ? (unsigned char)trial.output.data[0] : -1;
  bytes_free(&trial.output);
  return byte;
}

int64_t trial_empty_line_output(Split *split) {
  Trial trial = run_trial(split, "\n", NULL);
  int64_t len = (int64_t)trial.output.len;
  bytes_free(&trial.output);
  return len;
}

char *trial_word_for_total(Split *split) {
  if (!split->path) return strdup("total");
  Trial trial = run_trial(split, "", (char *[]){"/dev/null", "/dev/null", NULL});
  const char *last_name = "/dev/null\n";
  const char *line = span_of(&trial.output).data;
  for (const char *found; (found = strstr(line, last_name));) line = found + strlen(last_name);
  line += strspn(line, " 0");
  char *word = *line ? strndup(line, strcspn(line, "\n")) : strdup("total");
  bytes_free(&trial.output);
  return word;
}
