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
  for (ssize_t copied; len > 0 && (copied = copy_file_range(from, NULL, to, NULL, (size_t)len, 0)) > 0;) len -= copied;
  while (len > 0) {
    ssize_t got = read(from, buffer, (size_t)len < sizeof buffer ? (size_t)len : sizeof buffer);
    if (got <= 0 || !write_all(to, buffer, (size_t)got)) return false;
    len -= got;
  }
  return true;
}

bool copy_keeping_holes(int from, int to) {
  off_t size = lseek(from, 0, SEEK_END);
  for (off_t start = 0, end; (start = lseek(from, start, SEEK_DATA)) >= 0; start = end) {
    end = lseek(from, start, SEEK_HOLE);
    if (lseek(from, start, SEEK_SET) < 0 || lseek(to, start, SEEK_SET) < 0 || !copy_bytes(from, to, end - start)) return false;
  }
  return errno == ENXIO && ftruncate(to, size) == 0;
}
