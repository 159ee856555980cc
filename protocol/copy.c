#include "protocol/copy.h"

#include <errno.h>
#include <unistd.h>

#include "protocol/wire.h"

bool close_both(int from, int to, bool succeeded) {
  int error = errno;
  if (from >= 0) close(from);
  if (to >= 0 && close(to) < 0 && succeeded) return false;
  errno = error;
  return succeeded;
}

bool copy_bytes(int from, int to, off_t len) {
  static char buffer[1 << 17];
  for (ssize_t copied;
       len > 0 && (copied = copy_file_range(from, NULL, to, NULL, (size_t)len, 0)) > 0;) {
    len -= copied;
  }
  while (len > 0) {
    ssize_t got = read(from, buffer, (size_t)len < sizeof buffer ? (size_t)len : sizeof buffer);
    if (got <= 0 || !write_all(to, buffer, (size_t)got)) return false;
    len -= got;
  }
  return true;
}

static bool append_hole(int to, off_t len) {
  off_t end = lseek(to, len, SEEK_END);
  return end >= 0 && ftruncate(to, end) == 0;
}

bool copy_keeping_holes(int from, int to) {
  off_t start = lseek(from, 0, SEEK_CUR), size = lseek(from, 0, SEEK_END);
  while (start < size) {
    off_t data = lseek(from, start, SEEK_DATA);
    if (data < 0) return errno == ENXIO && append_hole(to, size - start);
    if (data > start && !append_hole(to, data - start)) return false;
    start = lseek(from, data, SEEK_HOLE);
    if (start < 0 || lseek(from, data, SEEK_SET) < 0 || !copy_bytes(from, to, start - data)) {
      return false;
    }
  }
  return size >= 0;
}
