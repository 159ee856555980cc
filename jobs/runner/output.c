#include "jobs/runner/output.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "protocol/system.h"

#define KEPT_SUFFIX ".par"

static char buffer[1 << 16];
static const char *volatile untold_name;

static const char *temporary_folder(void) {
  const char *folder = getenv("TMPDIR");
  return folder && *folder ? folder : "/tmp";
}

static int named_file(Bytes *name) {
  bytes_format(name, "%s/parXXXXXX" KEPT_SUFFIX, temporary_folder());
  int file = mkostemps(name->data, sizeof KEPT_SUFFIX - 1, O_CLOEXEC);
  if (file < 0) give_up(temporary_folder());
  return file;
}

static int nameless_file(void) {
  int file = open(temporary_folder(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
  if (file >= 0) return file;
  Bytes name = {0};
  file = named_file(&name);
  unlink(name.data);
  bytes_free(&name);
  return file;
}

static void make_folders_above(char *path) {
  for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    if (access(path, F_OK) < 0) mkdir(path, 0777);
    *slash = '/';
  }
}

static int result_file(Job job, const char *in_folder, const char *suffix, Bytes *name) {
  const char *start = JOB_TEXT(job, RESULTS_NAME);
  name->len = 0;
  bytes_format(name, "%s%s", start, start[strlen(start) - 1] == '/' ? in_folder : suffix);
  int file = open(name->data, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (file < 0) give_up(name->data);
  return file;
}

static void open_results(Output *output) {
  Job job = output->job;
  make_folders_above(JOB_TEXT(job, RESULTS_NAME));
  int sequence_file = result_file(job, "seq", ".seq", &output->name);
  if (dprintf(sequence_file, "%s", JOB_TEXT(job, SEQUENCE)) < 0) give_up(output->name.data);
  close(sequence_file);
  output->streams[1].file = result_file(job, "stderr", ".err", &output->name);
  output->streams[0].file = result_file(job, "stdout", "", &output->name);
}

static void open_streams(Output *output) {
  if (output->delivery == DIRECT) return;
  if (output->delivery == RESULTS) return open_results(output);
  for (int i = 0; i < 2; i++) {
    Stream *stream = &output->streams[i];
    bool is_kept = i == 0 && output->delivery == KEPT_FILE;
    stream->file = is_kept ? named_file(&output->name) : nameless_file();
    if (is_kept) untold_name = output->name.data;
    if (output->delivery == LINES && pipe2(stream->ends, O_CLOEXEC) < 0) give_up("pipe");
  }
}

Output output_open(Job job, bool has_company) {
  const char *names[] = {"grouped", "lines", "direct", "file", "results"};
  Output output = {.job = job, .has_company = has_company};
  output.permit = has_company ? PERMIT_AWAITED : PERMIT_GRANTED;
  for (size_t i = 0; i < COUNT(names); i++) {
    if (strcmp(JOB_TEXT(job, DELIVERY), names[i]) == 0) output.delivery = (Delivery)i;
  }
  open_streams(&output);
  return output;
}

static int job_end_of(const Output *output, int index) {
  if (output->delivery == DIRECT) return STDOUT_FILENO + index;
  const Stream *stream = &output->streams[index];
  return output->delivery == LINES ? stream->ends[1] : stream->file;
}

void output_connect(const Output *output) {
  for (int i = 0; i < 2; i++) dup2(job_end_of(output, i), STDOUT_FILENO + i);
}

static void print_tagged(const Output *output, Stream *stream, FILE *to, Span text) {
  const char *tag = JOB_TEXT(output->job, TAG);
  if (!*tag) fwrite(text.data, 1, text.len, to);
  for (size_t i = 0; *tag && i < text.len; i++) {
    if (!stream->is_within_line) fputs(tag, to);
    putc_unlocked(text.data[i], to);
    stream->is_within_line = text.data[i] != '\n' && text.data[i] != '\r';
  }
}

static void flush(FILE *to) {
  if (fflush(to) != 0 || ferror(to)) give_up("write error");
}

/* A long line takes several writes, so the printers take turns. Any file of theirs does as a lock.
 */
static void lock_printing(const Output *output, int operation) {
  static int lock = -1;
  if (!output->has_company) return;
  if (lock < 0) lock = open(JOB_TEXT(output->job, ENVIRONMENT_FILE), O_RDWR | O_CLOEXEC);
  flock(lock, operation);
}

static void print_held(const Output *output, Stream *stream, FILE *to) {
  lock_printing(output, LOCK_EX);
  print_tagged(output, stream, to, span_of(&stream->half_line));
  flush(to);
  lock_printing(output, LOCK_UN);
  stream->half_line.len = 0;
}

static void print_whole_lines(Output *output, int index, size_t len) {
  Stream *stream = &output->streams[index];
  char *last = memrchr(buffer, '\n', len);
  if (!last) last = memrchr(buffer, '\r', len);
  size_t whole = last ? (size_t)(last + 1 - buffer) : 0;
  bytes_add(&stream->half_line, buffer, whole);
  if (whole) print_held(output, stream, index == 0 ? stdout : stderr);
  bytes_add(&stream->half_line, buffer + whole, len - whole);
}

/* Takes what is in the pipe now: a process that the job has left behind may write for ever. */
static void take_lines(Output *output, int index) {
  Stream *stream = &output->streams[index];
  int waiting = 0;
  ioctl(stream->ends[0], FIONREAD, &waiting);
  for (ssize_t len; waiting > 0 && (len = read(stream->ends[0], buffer, sizeof buffer)) > 0;) {
    waiting -= (int)len;
    stream->bytes += len;
    if (output->permit == PERMIT_GRANTED) {
      print_whole_lines(output, index, (size_t)len);
    } else if (!write_all(stream->file, buffer, (size_t)len)) {
      give_up(temporary_folder());
    }
  }
}

static void put_command_first(Output *output) {
  Bytes line = {0};
  bytes_format(&line, "%s\n", JOB_TEXT(output->job, COMMAND));
  /* In pieces that fit into the pipe, which this process also reads. */
  for (size_t at = 0; at < line.len; at += PIPE_BUF) {
    size_t len = line.len - at < PIPE_BUF ? line.len - at : PIPE_BUF;
    if (output->delivery == LINES) take_lines(output, 0);
    if (!write_all(job_end_of(output, 0), line.data + at, len)) give_up("write error");
  }
  bytes_free(&line);
}

void output_abandon(void) {
  if (untold_name) unlink(untold_name);
  untold_name = NULL;
}

void output_close(Output *output) {
  output_abandon();
  bytes_free(&output->name);
  for (int i = 0; i < 2 && output->delivery != DIRECT; i++) {
    Stream *stream = &output->streams[i];
    close(stream->file);
    for (int end = 0; end < 2 && output->delivery == LINES; end++) close(stream->ends[end]);
    bytes_free(&stream->half_line);
  }
}

void output_begin_try(Output *output, bool is_first) {
  if (!is_first && output->delivery != LINES) {
    output_close(output);
    open_streams(output);
  }
  if (JOB_HAS(output->job, ANNOUNCES)) {
    fprintf(stderr, "%s\n", JOB_TEXT(output->job, COMMAND));
    fflush(stderr);
  }
  if (JOB_HAS(output->job, VERBOSE)) put_command_first(output);
}

bool output_await_permit(Output *output) {
  char answer;
  if (output->permit != PERMIT_AWAITED) return output->permit == PERMIT_GRANTED;
  if (read(JOB_CHANNEL(output->job, PERMITS), &answer, 1) != 1) {
    output_close(output);
    exit(0);
  }
  output->permit = answer == 'y' ? PERMIT_GRANTED : PERMIT_REFUSED;
  for (int i = 0; i < 2 && output->delivery == LINES && output->permit == PERMIT_GRANTED; i++) {
    lseek(output->streams[i].file, 0, SEEK_SET);
    for (ssize_t len; (len = read(output->streams[i].file, buffer, sizeof buffer)) > 0;) {
      print_whole_lines(output, i, (size_t)len);
    }
  }
  return output->permit == PERMIT_GRANTED;
}

bool output_is_followed(const Output *output) {
  return output->delivery == LINES;
}

void output_follow(Output *output, int process, int patience_ms) {
  int permits = output->permit == PERMIT_AWAITED ? JOB_CHANNEL(output->job, PERMITS) : -1;
  struct pollfd watched[] = {{process, POLLIN, 0},
                             {permits, POLLIN, 0},
                             {output->streams[0].ends[0], POLLIN, 0},
                             {output->streams[1].ends[0], POLLIN, 0}};
  poll(watched, output_is_followed(output) ? COUNT(watched) : 1, patience_ms);
  if (watched[1].revents) output_await_permit(output);
  for (int i = 0; i < 2; i++) {
    if (watched[2 + i].revents) take_lines(output, i);
  }
}

static void finish_stream(Output *output, int index, FILE *to) {
  Stream *stream = &output->streams[index];
  if (output->delivery == LINES) {
    take_lines(output, index);
    return print_held(output, stream, to);
  }
  struct stat info;
  if (fstat(stream->file, &info) == 0) stream->bytes = info.st_size;
  if (index == 0 && JOB_HAS(output->job, PRINTS_NAME)) {
    fprintf(to, "%s%s\n", JOB_TEXT(output->job, TAG), output->name.data);
  }
  off_t offset = 0;
  for (ssize_t len; output->delivery == GROUPED &&
                    (len = pread(stream->file, buffer, sizeof buffer, offset)) > 0;
       offset += len) {
    print_tagged(output, stream, to, (Span){buffer, (size_t)len});
  }
  flush(to);
}

off_t output_finish(Output *output, FILE *out, FILE *errors) {
  if (output->delivery == DIRECT) return 0;
  finish_stream(output, 0, out);
  untold_name = NULL;
  finish_stream(output, 1, errors);
  return output->streams[0].bytes;
}
