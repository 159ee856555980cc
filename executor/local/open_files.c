#include "executor/local/open_files.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/kcmp.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/*
 * An open file has an owner for signals, which means nothing for a regular file without a lease. A
 * mark that is put there through one descriptor shows through the other. Other shells of the script
 * may be doing the same, so a difference counts only if the mark has stayed in place.
 */
static OffsetSharing compare_by_owner(int a, int b) {
  pid_t mark = getpid();
  bool are_unmarked = fcntl(a, F_GETOWN) == 0 && fcntl(b, F_GETOWN) == 0;
  if (!are_unmarked || fcntl(a, F_SETOWN, mark) < 0) return OFFSET_UNKNOWN;
  bool shows = fcntl(b, F_GETOWN) == mark;
  bool has_stayed = fcntl(a, F_GETOWN) == mark;
  fcntl(a, F_SETOWN, 0);
  if (shows) return OFFSET_SHARED;
  return has_stayed ? OFFSET_SEPARATE : OFFSET_UNKNOWN;
}

OffsetSharing open_files_compare(int a, int b) {
  long order = syscall(SYS_kcmp, getpid(), getpid(), KCMP_FILE, a, b);
  if (order < 0) return compare_by_owner(a, b);
  return order == 0 ? OFFSET_SHARED : OFFSET_SEPARATE;
}

typedef struct {
  struct msghdr message;
  struct iovec data;
  char byte;
  _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
} Parcel;

static struct msghdr *empty_parcel(Parcel *parcel) {
  *parcel = (Parcel){.data = {&parcel->byte, 1}};
  parcel->message.msg_iov = &parcel->data;
  parcel->message.msg_iovlen = 1;
  parcel->message.msg_control = parcel->control;
  parcel->message.msg_controllen = sizeof parcel->control;
  return &parcel->message;
}

bool open_file_send(int channel, int fd) {
  Parcel parcel;
  struct msghdr *message = empty_parcel(&parcel);
  struct cmsghdr *header = CMSG_FIRSTHDR(message);
  header->cmsg_len = CMSG_LEN(sizeof fd);
  header->cmsg_level = SOL_SOCKET;
  header->cmsg_type = SCM_RIGHTS;
  memcpy(CMSG_DATA(header), &fd, sizeof fd);
  return sendmsg(channel, message, MSG_NOSIGNAL) == 1;
}

int open_file_receive(int channel) {
  Parcel parcel;
  struct msghdr *message = empty_parcel(&parcel);
  ssize_t len;
  do len = recvmsg(channel, message, MSG_CMSG_CLOEXEC);
  while (len < 0 && errno == EINTR);
  struct cmsghdr *header = len == 1 ? CMSG_FIRSTHDR(message) : NULL;
  int fd = -1;
  if (header && header->cmsg_type == SCM_RIGHTS) memcpy(&fd, CMSG_DATA(header), sizeof fd);
  return fd;
}
