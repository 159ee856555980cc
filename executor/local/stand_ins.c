#include "executor/local/stand_ins.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "protocol/generated/commit.h"
#include "protocol/system.h"

#define MARKER "\n"
/* So that one busy stream cannot keep the keeper from its other duties. */
#define MOST_READS_PER_TURN 64

static bool make_pipe(StandIn *stand_in, bool for_input) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) < 0) return false;
  int reader = make_private(ends[0]), writer = make_private(ends[1]);
  stand_in->given = for_input ? reader : writer;
  if (!for_input) {
    stand_in->drain = reader;
  } else {
    stand_in->marker_size = (int)write(writer, MARKER, 1);
  }
  return reader >= 0 && writer >= 0;
}

static bool make_ended_pipe(StandIn *stand_in) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) < 0) return false;
  close(ends[1]);
  stand_in->given = make_private(ends[0]);
  return stand_in->given >= 0;
}

static bool make_socket(StandIn *stand_in) {
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0) return false;
  stand_in->given = make_private(ends[0]);
  stand_in->drain = make_private(ends[1]);
  stand_in->marker_size = (int)write(stand_in->drain, MARKER, 1);
  return stand_in->given >= 0 && stand_in->marker_size == 1;
}

static bool make_terminal(StandIn *stand_in, const Descriptor *real) {
  struct termios modes;
  stand_in->drain = make_private(posix_openpt(O_RDWR | O_NOCTTY));
  if (stand_in->drain < 0 || unlockpt(stand_in->drain) < 0) return false;
  stand_in->given = make_private(ioctl(stand_in->drain, TIOCGPTPEER, O_RDWR | O_NOCTTY));
  if (tcgetattr(stand_in->given, &modes) < 0) return false;
  if (real) modes = real->modes;
  /* The real terminal processes the output when it is replayed. */
  modes.c_oflag &= ~(tcflag_t)OPOST;
  struct termios silent = modes;
  silent.c_lflag &= ~(tcflag_t)(ECHO | ECHONL);
  tcsetattr(stand_in->given, TCSANOW, &silent);
  stand_in->marker_size = (int)write(stand_in->drain, MARKER, 1);
  if (poll(&(struct pollfd){stand_in->given, POLLIN, 0}, 1, 1000) != 1) return false;
  tcsetattr(stand_in->given, TCSANOW, &modes);
  if (real) ioctl(stand_in->given, TIOCSWINSZ, &real->size);
  return (real && !real->controls_session) || ioctl(stand_in->given, TIOCSCTTY, 0) == 0;
}

static int open_store(const char *folder, int fd, int flags) {
  char path[64];
  snprintf(path, sizeof path, "%s/stream.%d", folder, fd);
  return make_private(open(path, flags | O_CREAT, 0600));
}

static int first_writable(const Descriptors *table, size_t leader) {
  for (size_t i = leader; i < table->count; i++) {
    const Descriptor *item = &table->items[i];
    if (item->leader == (int)leader && (item->flags & O_ACCMODE) != O_RDONLY) return item->fd;
  }
  return -1;
}

static bool create(StandIn *stand_in, const Descriptors *table, size_t index, const char *folder) {
  const Descriptor *item = &table->items[index];
  bool made = true;
  stand_in->replay_fd = first_writable(table, index);
  stand_in->may_break = item->kind == KIND_OUTPUT_PIPE || item->kind == KIND_SOCKET;
  switch (item->kind) {
    case KIND_NULL:
    case KIND_INPUT_FILE: return true;
    case KIND_INPUT_STREAM:
      return item->input == INPUT_ENDED ? make_ended_pipe(stand_in) : make_pipe(stand_in, true);
    case KIND_OPAQUE: return make_socket(stand_in);
    case KIND_OUTPUT_FILE:
      stand_in->given = open_store(folder, stand_in->replay_fd, item->flags);
      return stand_in->given >= 0;
    case KIND_OUTPUT_PIPE: made = make_pipe(stand_in, false); break;
    case KIND_SOCKET: made = make_socket(stand_in); break;
    case KIND_TERMINAL: made = make_terminal(stand_in, item); break;
  }
  if (!made || stand_in->replay_fd < 0) return made;
  stand_in->store = open_store(folder, stand_in->replay_fd, O_WRONLY);
  return stand_in->store >= 0;
}

bool stand_ins_create(StandIns *stand_ins, const Descriptors *table, const char *folder,
                      Bytes *why) {
  bool needs_terminal = table->has_controlling_terminal;
  *stand_ins = (StandIns){.descriptors = table};
  for (size_t i = 0; i <= table->count; i++) {
    stand_ins->items[i] = (StandIn){.given = -1, .drain = -1, .store = -1};
  }
  for (size_t i = 0; i < table->count; i++) {
    if (table->items[i].leader != (int)i) continue;
    if (!create(&stand_ins->items[i], table, i, folder)) {
      return failure(why, "make", "a stand-in descriptor");
    }
    if (table->items[i].is_closed_to_user && stand_ins->items[i].store >= 0) {
      fchmod(stand_ins->items[i].given, 0);
    }
    if (table->items[i].kind == KIND_TERMINAL && table->items[i].controls_session) {
      needs_terminal = false;
    }
  }
  if (needs_terminal && !make_terminal(&stand_ins->items[table->count], NULL)) {
    return failure(why, "make", "a terminal");
  }
  for (size_t i = 0; i <= table->count; i++) {
    if (stand_ins->items[i].drain >= 0) fcntl(stand_ins->items[i].drain, F_SETFL, O_NONBLOCK);
  }
  return true;
}

const char *stand_ins_open_inputs(StandIns *stand_ins) {
  const Descriptors *table = stand_ins->descriptors;
  for (size_t i = 0; i < table->count; i++) {
    const Descriptor *item = &table->items[i];
    int *given = &stand_ins->items[i].given;
    if (item->kind == KIND_NULL) *given = make_private(open("/dev/null", item->flags));
    if (item->kind != KIND_INPUT_FILE || item->leader != (int)i) continue;
    *given = make_private(open(item->path, O_RDONLY | O_NONBLOCK));
    /* No node reads bash's own descriptors, such as the script, so the likeness of a network folder
     * lacks their files. */
    if (*given < 0 && item->close_on_exec) *given = make_private(open("/dev/null", O_RDONLY));
    if (*given < 0 || fcntl(*given, F_SETFL, 0) < 0 || lseek(*given, item->offset, SEEK_SET) < 0) {
      return item->path;
    }
  }
  return NULL;
}

void stand_ins_install(const StandIns *stand_ins) {
  const Descriptors *table = stand_ins->descriptors;
  for (size_t i = 0; i < table->count; i++) {
    const Descriptor *item = &table->items[i];
    int given = stand_ins->items[item->kind == KIND_NULL ? (int)i : item->leader].given;
    if (dup3(given, item->fd, item->close_on_exec ? O_CLOEXEC : 0) < 0) _exit(1);
  }
}

size_t stand_ins_poll_set(const StandIns *stand_ins, struct pollfd *set) {
  size_t count = 0;
  for (size_t i = 0; i <= stand_ins->descriptors->count; i++) {
    if (stand_ins->items[i].drain >= 0) {
      set[count++] = (struct pollfd){stand_ins->items[i].drain, POLLIN, 0};
    }
  }
  return count;
}

static void add_chunk(StandIns *stand_ins, int fd, int64_t len) {
  if (fd != stand_ins->open_chunk_fd && stand_ins->open_chunk_len) {
    OutputChunk chunk = {.fd = stand_ins->open_chunk_fd, .length = stand_ins->open_chunk_len};
    put_output_chunk(&stand_ins->chunks, &chunk);
    stand_ins->open_chunk_len = 0;
  }
  stand_ins->open_chunk_fd = fd;
  stand_ins->open_chunk_len += len;
}

static void note_piped(StandIns *stand_ins) {
  stand_ins->last_piped_ns = clock_ns(CLOCK_MONOTONIC);
  if (!stand_ins->first_piped_ns) stand_ins->first_piped_ns = stand_ins->last_piped_ns;
}

static const char *drain(StandIns *stand_ins, const StandIn *stand_in) {
  static char buffer[65536];
  for (int turn = 0; turn < MOST_READS_PER_TURN; turn++) {
    ssize_t len = read(stand_in->drain, buffer, sizeof buffer);
    if (len <= 0) break;
    if (stand_in->store < 0) return "writes to a device or special descriptor";
    if (!write_all(stand_in->store, buffer, (size_t)len)) {
      return "fills the disk that holds its output";
    }
    add_chunk(stand_ins, stand_in->replay_fd, len);
    stand_ins->total += len;
    if (stand_in->may_break) note_piped(stand_ins);
  }
  return NULL;
}

static bool is_file_store(const StandIns *stand_ins, size_t index) {
  const Descriptors *table = stand_ins->descriptors;
  return index < table->count && table->items[index].kind == KIND_OUTPUT_FILE &&
         stand_ins->items[index].given >= 0;
}

static bool has_lost_marker(const StandIn *stand_in) {
  int waiting;
  if (!stand_in->marker_size) return false;
  return ioctl(stand_in->given, FIONREAD, &waiting) < 0 || waiting != stand_in->marker_size;
}

const char *stand_ins_collect(StandIns *stand_ins, int64_t limit) {
  int64_t in_files = 0;
  for (size_t i = 0; i <= stand_ins->descriptors->count; i++) {
    const StandIn *stand_in = &stand_ins->items[i];
    struct stat info;
    const char *barrier = stand_in->drain >= 0 ? drain(stand_ins, stand_in) : NULL;
    if (barrier) return barrier;
    if (has_lost_marker(stand_in)) return "reads input that cannot be read twice";
    if (is_file_store(stand_ins, i) && fstat(stand_in->given, &info) == 0) in_files += info.st_size;
  }
  stand_ins->has_output = stand_ins->total + in_files > 0;
  return stand_ins->total + in_files > limit ? "prints more than the output limit" : NULL;
}

const char *stand_ins_finish_output(StandIns *stand_ins) {
  /* A terminal passes its bytes on a moment after they were written. Polling it waits for that. */
  struct pollfd set[MOST_DESCRIPTORS + 1];
  size_t count = stand_ins_poll_set(stand_ins, set);
  while (poll(set, count, 0) > 0) {
    int64_t before = stand_ins->total;
    const char *barrier = stand_ins_collect(stand_ins, INT64_MAX);
    if (barrier) return barrier;
    if (stand_ins->total == before) return "closes one of the shell's streams";
  }
  for (size_t i = 0; i < stand_ins->descriptors->count; i++) {
    struct stat info;
    if (!is_file_store(stand_ins, i) || fstat(stand_ins->items[i].given, &info) < 0 ||
        !info.st_size) {
      continue;
    }
    if (lseek(stand_ins->items[i].given, 0, SEEK_CUR) != info.st_size) {
      return "moves about in its output file";
    }
    add_chunk(stand_ins, stand_ins->items[i].replay_fd, info.st_size);
  }
  add_chunk(stand_ins, -1, 0);
  return NULL;
}
