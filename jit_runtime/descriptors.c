#include "jit_runtime/descriptors.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "executor/local/open_files.h"
#include "jit_runtime/runtime.h"

#define LONGEST_COPY (1 << 20)
#define PIPE_PATIENCE_MS 30
/* A tag is kept in the open file's signal number, which follows it through every dup that bash
 * makes. */
#define LAST_TAG 64
#define OWN_PIPE_TAG LAST_TAG

static Descriptor pretences[LAST_TAG + 1] = {[OWN_PIPE_TAG] = {.kind = KIND_INPUT_STREAM}};
static bool pretending, real_shell_has_terminal;

static char *own_link(int fd) {
  static char path[32];
  snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
  return path;
}

static int tag_of(int fd) {
  int tag = pretending ? fcntl(fd, F_GETSIG) : 0;
  return tag > 0 ? tag : 0;
}

bool descriptor_pretends_terminal(int fd) {
  return tag_of(fd) && pretences[tag_of(fd)].kind == KIND_TERMINAL;
}

static char *current_name(int fd, const struct stat *opened) {
  char path[PATH_MAX];
  struct stat named;
  ssize_t len = readlink(own_link(fd), path, sizeof path - 1);
  if (len <= 0) return NULL;
  path[len] = '\0';
  bool same =
      stat(path, &named) == 0 && named.st_ino == opened->st_ino && named.st_dev == opened->st_dev;
  return same ? strdup(path) : NULL;
}

static DescriptorKind classify(Descriptor *item, const struct stat *info) {
  int access = item->flags & O_ACCMODE;
  if (S_ISSOCK(info->st_mode)) return KIND_SOCKET;
  if (S_ISFIFO(info->st_mode)) {
    if (access == O_RDONLY) return KIND_INPUT_STREAM;
    return access == O_WRONLY ? KIND_OUTPUT_PIPE : KIND_OPAQUE;
  }
  if (S_ISREG(info->st_mode) && access == O_RDONLY) {
    item->path = current_name(item->fd, info);
    return item->path ? KIND_INPUT_FILE : KIND_INPUT_STREAM;
  }
  if (S_ISREG(info->st_mode)) {
    return access == O_WRONLY || item->offset == info->st_size ? KIND_OUTPUT_FILE : KIND_OPAQUE;
  }
  if (!S_ISCHR(info->st_mode)) return KIND_OPAQUE;
  if (info->st_rdev == makedev(1, 3)) return KIND_NULL;
  if (tcgetattr(item->fd, &item->modes) < 0) return KIND_OPAQUE;
  ioctl(item->fd, TIOCGWINSZ, &item->size);
  item->controls_session = tcgetsid(item->fd) == getsid(0);
  /* /dev/tty and the terminal's own name are different inodes. */
  if (item->controls_session) item->device = item->inode = 0;
  return KIND_TERMINAL;
}

static bool inspect(int fd, Descriptor *item) {
  struct stat info;
  int tag = tag_of(fd);
  if (fstat(fd, &info) < 0) return false;
  *item = tag ? pretences[tag] : (Descriptor){.flags = fcntl(fd, F_GETFL) & (O_ACCMODE | O_APPEND)};
  if (!tag || tag == OWN_PIPE_TAG) {
    item->device = info.st_dev;
    item->inode = info.st_ino;
  }
  item->fd = fd;
  item->tag = tag;
  item->copy = -1;
  item->close_on_exec = fcntl(fd, F_GETFD) & FD_CLOEXEC;
  item->offset = S_ISREG(info.st_mode) ? lseek(fd, 0, SEEK_CUR) : 0;
  if (!tag) item->kind = classify(item, &info);
  bool is_folder_or_device =
      S_ISDIR(info.st_mode) || S_ISCHR(info.st_mode) || S_ISBLK(info.st_mode);
  if (!tag) item->lacks_stand_in = item->kind == KIND_OPAQUE && is_folder_or_device;
  if (!tag && info.st_uid != geteuid() && geteuid() != 0) {
    item->is_closed_to_user = access(own_link(fd), W_OK) < 0;
  }
  return true;
}

static OffsetSharing compare_offsets(const Descriptor *a, const Descriptor *b) {
  if (a->tag) return a->tag == b->tag ? OFFSET_SHARED : OFFSET_SEPARATE;
  return open_files_compare(a->fd, b->fd);
}

/* False if it cannot be told which descriptors share an offset. */
static bool find_leader(Descriptors *table, size_t index) {
  Descriptor *item = &table->items[index];
  item->leader = (int)index;
  for (size_t i = 0; i < index; i++) {
    Descriptor *other = &table->items[i];
    if (other->kind != item->kind || other->device != item->device || other->inode != item->inode) {
      continue;
    }
    bool has_own_offset =
        item->kind == KIND_INPUT_FILE ||
        (item->kind == KIND_OUTPUT_FILE && !(item->flags & other->flags & O_APPEND));
    OffsetSharing sharing = has_own_offset ? compare_offsets(item, other) : OFFSET_SHARED;
    if (sharing == OFFSET_UNKNOWN) return false;
    if (sharing == OFFSET_SHARED) {
      item->leader = (int)i;
      return true;
    }
    /* Two offsets into one output file overwrite each other in an order that a replay would not
     * keep. */
    if (item->kind == KIND_OUTPUT_FILE && !item->close_on_exec && !other->close_on_exec) {
      item->kind = other->kind = KIND_OPAQUE;
    }
  }
  return true;
}

static int copy_unread(const Descriptor *item) {
  int copy = make_private(memfd_create("unread", MFD_CLOEXEC)), ends[2];
  off_t offset = item->offset;
  char *buffer = malloc(LONGEST_COPY);
  ssize_t len = pread(item->fd, buffer, LONGEST_COPY, offset);
  if (len < 0 && pipe2(ends, O_CLOEXEC) == 0) {
    len = tee(item->fd, ends[1], LONGEST_COPY, SPLICE_F_NONBLOCK);
    if (len > 0) len = read(ends[0], buffer, (size_t)len);
    close(ends[0]);
    close(ends[1]);
  }
  if (len > 0 && pwrite(copy, buffer, (size_t)len, offset) < 0) len = 0;
  free(buffer);
  return copy;
}

static InputState input_state(const Descriptor *item) {
  struct pollfd state = {item->fd, POLLIN, 0};
  if ((item->flags & O_ACCMODE) == O_WRONLY) return INPUT_UNKNOWN;
  /* A key that is waiting now is probably for the command that is about to run. */
  if (item->kind == KIND_TERMINAL) return INPUT_IDLE;
  bool is_stream = item->kind == KIND_INPUT_STREAM || item->kind == KIND_SOCKET;
  if (!is_stream || poll(&state, 1, 0) < 0) return INPUT_UNKNOWN;
  if (!state.revents) return INPUT_IDLE;
  return state.revents == POLLHUP ? INPUT_ENDED : INPUT_UNKNOWN;
}

bool descriptors_capture(Descriptors *table, bool peek) {
  /* Bash reads ahead in a script on stdin, and gives back what it has not used only when it
   * forks. */
  if (bash_input.type == INPUT_BUFFERED && bash_input.location.buffered_fd == STDIN_FILENO) {
    sync_buffered_stream(STDIN_FILENO);
  }
  *table = (Descriptors){.items = calloc(MOST_DESCRIPTORS, sizeof(Descriptor))};
  DIR *listing = opendir("/proc/self/fd");
  bool whole = listing != NULL;
  for (struct dirent *entry; whole && (entry = readdir(listing));) {
    int fd = atoi(entry->d_name);
    if (entry->d_name[0] == '.' || fd == dirfd(listing)) continue;
    if (fd >= PRIVATE_DESCRIPTOR_FLOOR && fcntl(fd, F_GETFD) & FD_CLOEXEC) continue;
    whole = table->count < MOST_DESCRIPTORS && fd < PRIVATE_DESCRIPTOR_FLOOR &&
            inspect(fd, &table->items[table->count]);
    whole = whole && find_leader(table, table->count++);
  }
  if (listing) closedir(listing);
  for (size_t i = 0; whole && peek && i < table->count; i++) {
    Descriptor *item = &table->items[i];
    item->input = input_state(item);
    if (item->kind == KIND_INPUT_STREAM && item->leader == (int)i) item->copy = copy_unread(item);
  }
  if (peek) {
    int terminal = open("/dev/tty", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    real_shell_has_terminal = terminal >= 0 && close(terminal) == 0;
  }
  table->has_controlling_terminal = real_shell_has_terminal;
  if (!whole) descriptors_free(table);
  return whole;
}

void descriptors_free(Descriptors *table) {
  for (size_t i = 0; i < table->count; i++) {
    free(table->items[i].path);
    if (table->items[i].copy >= 0) close(table->items[i].copy);
  }
  free(table->items);
  *table = (Descriptors){0};
}

void descriptors_describe(const Descriptors *table, Bytes *text) {
  for (size_t i = 0; i < table->count; i++) {
    const Descriptor *item = &table->items[i];
    bytes_format(text, "%d", item->fd);
    if (!item->close_on_exec) {
      /* make turns O_APPEND on for good. An attempt may only write at the end in any case. */
      bytes_format(text, ":%d:%d:%d", item->kind, item->flags & ~O_APPEND,
                   item->kind == KIND_NULL ? 0 : item->leader);
    }
    if (!item->close_on_exec && item->kind == KIND_INPUT_FILE) {
      bytes_format(text, ":%lld:%s", (long long)item->offset, item->path);
    }
    if (!item->close_on_exec && item->lacks_stand_in) bytes_format(text, ":no stand-in");
    if (!item->close_on_exec && item->kind == KIND_TERMINAL) {
      bytes_format(text, ":%dx%d:%x", item->size.ws_col, item->size.ws_row, item->modes.c_lflag);
    }
    bytes_add(text, "", 1);
  }
}

static void replace(const Descriptor *item, int with) {
  dup3(with, item->fd, item->close_on_exec ? O_CLOEXEC : 0);
}

/* Gives `fd` to a descriptor and to those that reach the same place. */
static void replace_group(const Descriptors *table, size_t leader, int fd, int tag) {
  fd = make_private(fd);
  fcntl(fd, F_SETSIG, tag);
  for (size_t i = leader; i < table->count; i++) {
    if (table->items[i].leader == (int)leader) replace(&table->items[i], fd);
  }
  close(fd);
}

void descriptors_disconnect(Descriptors *table) {
  pretending = true;
  for (size_t i = 0; i < table->count; i++) {
    Descriptor *item = &table->items[i];
    if (item->kind == KIND_NULL) continue;
    item->tag = item->kind == KIND_INPUT_FILE ? 0 : (int)i + 1;
    if (item->tag) pretences[item->tag] = *item;
    /* An input stream's members share an offset, and an output file's share a tag to show that they
     * do. */
    bool grouped = item->kind == KIND_INPUT_STREAM || item->kind == KIND_OUTPUT_FILE;
    if (grouped && item->leader == (int)i) {
      replace_group(table, i, item->copy >= 0 ? dup(item->copy) : open("/dev/null", O_RDWR),
                    item->tag);
    }
    if (grouped) continue;
    int null = make_private(open("/dev/null", O_RDWR));
    fcntl(null, F_SETSIG, item->tag);
    replace(item, null);
    close(null);
  }
}

void descriptors_reopen_inputs(const Descriptors *table) {
  for (size_t i = 0; i < table->count; i++) {
    const Descriptor *item = &table->items[i];
    if (item->leader != (int)i ||
        !(item->kind == KIND_INPUT_FILE || item->kind == KIND_INPUT_STREAM)) {
      continue;
    }
    int fd = open(item->kind == KIND_INPUT_FILE ? item->path : own_link(item->fd),
                  O_RDONLY | O_NONBLOCK);
    if (fd < 0) continue;
    fcntl(fd, F_SETFL, 0);
    lseek(fd, item->offset, SEEK_SET);
    replace_group(table, i, fd, item->tag);
  }
}

void descriptors_settle_pipes(void) {
  Descriptors table;
  char buffer[65536];
  struct stat info;
  if (!descriptors_capture(&table, false)) return;
  for (size_t i = 0; i < table.count; i++) {
    const Descriptor *item = &table.items[i];
    bool leads_input = item->kind == KIND_INPUT_STREAM && item->leader == (int)i;
    if (!leads_input || fstat(item->fd, &info) < 0 || !S_ISFIFO(info.st_mode)) continue;
    int copy = memfd_create("unread", 0);
    for (size_t total = 0; total < LONGEST_COPY &&
                           poll(&(struct pollfd){item->fd, POLLIN, 0}, 1, PIPE_PATIENCE_MS) > 0;) {
      ssize_t len = read(item->fd, buffer, sizeof buffer);
      if (len <= 0 || !write_all(copy, buffer, (size_t)len)) break;
      total += (size_t)len;
    }
    lseek(copy, 0, SEEK_SET);
    replace_group(&table, i, copy, OWN_PIPE_TAG);
  }
  descriptors_free(&table);
}
