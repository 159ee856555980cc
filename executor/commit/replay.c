#include "executor/commit/replay.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "protocol/generated/thresholds.h"
#include "protocol/system.h"

#define USUAL_PIPE_CAPACITY 65536

static ReplayStream *stream_for(Replay *replay, int fd) {
  for (size_t i = 0; i < replay->count; i++) {
    if (replay->streams[i].fd == fd) return &replay->streams[i];
  }
  replay->streams[replay->count] = (ReplayStream){.fd = fd, .store = -1};
  return &replay->streams[replay->count++];
}

static bool check(ReplayStream *stream, Bytes *why) {
  struct stat info;
  struct statvfs disk;
  struct pollfd state = {stream->fd, POLLOUT, 0};
  if (fstat(stream->fd, &info) < 0) return fail_because(why, "its output is closed");
  stream->is_file = S_ISREG(info.st_mode);
  if (stream->is_file) {
    bool full = fstatvfs(stream->fd, &disk) == 0 && disk.f_blocks &&
                disk.f_bavail * disk.f_frsize < (uint64_t)stream->total + DISK_MARGIN;
    return !full || fail_because(why, "the disk that takes its output is nearly full");
  }
  bool is_broken = poll(&state, 1, 0) > 0 && state.revents & (POLLERR | POLLHUP);
  if (is_broken) return fail_because(why, "the reader of its output has gone");
  /* Output that fits the pipe could have been written before the reader left, whenever that is. */
  int capacity = S_ISFIFO(info.st_mode) ? fcntl(stream->fd, F_GETPIPE_SZ) : USUAL_PIPE_CAPACITY;
  stream->may_break = !S_ISCHR(info.st_mode) && stream->total > capacity;
  return true;
}

bool replay_open(Replay *replay, const char *folder, Span chunks, bool changes_files, Bytes *why) {
  *replay = (Replay){.chunks = chunks};
  while (chunks.len) {
    OutputChunk chunk = take_output_chunk(&chunks);
    stream_for(replay, (int)chunk.fd)->total += chunk.length;
  }
  int breakable = 0;
  for (size_t i = 0; i < replay->count; i++) {
    ReplayStream *stream = &replay->streams[i];
    Bytes path = {0};
    bytes_format(&path, "%s/stream.%d", folder, stream->fd);
    stream->store = make_private(open(path.data, O_RDONLY | O_CLOEXEC));
    bytes_free(&path);
    if (stream->store < 0) return failure(why, "open", "its output");
    if (!check(stream, why)) return false;
    breakable += stream->may_break;
  }
  /* SIGPIPE would stop the command before some of its other effects, and nothing says which. */
  return breakable <= (changes_files ? 0 : 1) ||
         fail_because(why, "it has other effects, and its output could end in a broken pipe");
}

/* Returns 0 or the error; EINTR if a signal ended a wait. */
static int write_chunk(const ReplayStream *stream, int64_t len, Waiter wait_for) {
  static char buffer[1 << 17];
  for (ssize_t copied; stream->is_file && len > 0; len -= copied) {
    if ((copied = copy_file_range(stream->store, NULL, stream->fd, NULL, (size_t)len, 0)) <= 0) {
      break;
    }
  }
  while (len > 0) {
    ssize_t got =
        read(stream->store, buffer, (size_t)len < sizeof buffer ? (size_t)len : sizeof buffer);
    if (got <= 0) return EIO;
    for (ssize_t done = 0; done < got;) {
      /* A piece this small does not block once poll has passed, so signals are still noticed. */
      size_t piece = stream->is_file || got - done < PIPE_BUF ? (size_t)(got - done) : PIPE_BUF;
      if (!stream->is_file && !wait_for(stream->fd, POLLOUT)) return EINTR;
      ssize_t wrote = write(stream->fd, buffer + done, piece);
      if (wrote < 0 && errno != EAGAIN && errno != EINTR) return errno;
      if (wrote > 0) done += wrote;
    }
    len -= got;
  }
  return 0;
}

static CommitOutcome outcome_of(int error, Bytes *why) {
  if (error == 0 || error == EPIPE) return COMMIT_DONE;
  if (error == EINTR) return COMMIT_INTERRUPTED;
  errno = error;
  failure(why, "write", "error");
  return COMMIT_BROKEN;
}

CommitOutcome replay_write(Replay *replay, bool may_refuse, Waiter wait_for, Bytes *why) {
  /* If the reader leaves now, the command can still run for real and get its SIGPIPE. */
  for (size_t i = 0; may_refuse && i < replay->count; i++) {
    if (!replay->streams[i].may_break) continue;
    int error = write_chunk(&replay->streams[i], replay->streams[i].total, wait_for);
    if (error == EPIPE || error == ECONNRESET) {
      fail_because(why, "the reader of its output has gone");
      return COMMIT_REFUSED;
    }
    if (error) return outcome_of(error, why);
  }
  for (Span chunks = replay->chunks; chunks.len;) {
    OutputChunk chunk = take_output_chunk(&chunks);
    const ReplayStream *stream = stream_for(replay, (int)chunk.fd);
    if (stream->may_break) continue;
    CommitOutcome outcome = outcome_of(write_chunk(stream, chunk.length, wait_for), why);
    if (outcome != COMMIT_DONE) return outcome;
  }
  return COMMIT_DONE;
}

void replay_close(Replay *replay) {
  for (size_t i = 0; i < replay->count; i++) {
    if (replay->streams[i].store >= 0) close(replay->streams[i].store);
  }
}
