#include "protocol/wire.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static void reserve(Bytes *bytes, size_t extra) {
  if (bytes->len + extra < bytes->cap) return;
  bytes->cap = (bytes->len + extra) * 2 + 64;
  bytes->data = realloc(bytes->data, bytes->cap);
  if (!bytes->data) abort();
}

static void grow(Bytes *bytes, size_t added) {
  bytes->len += added;
  bytes->data[bytes->len] = '\0';
}

void bytes_add(Bytes *to, const void *data, size_t len) {
  reserve(to, len);
  if (len) memcpy(to->data + to->len, data, len);
  grow(to, len);
}

void bytes_format(Bytes *to, const char *format, ...) {
  va_list arguments;
  char *text;
  va_start(arguments, format);
  int len = vasprintf(&text, format, arguments);
  va_end(arguments);
  if (len < 0) abort();
  bytes_add(to, text, (size_t)len);
  free(text);
}

void bytes_free(Bytes *bytes) {
  free(bytes->data);
  *bytes = (Bytes){0};
}

bool bytes_read_all(Bytes *to, int fd) {
  for (;;) {
    reserve(to, 4096);
    ssize_t got = read(fd, to->data + to->len, to->cap - to->len - 1);
    if (got < 0 && errno == EINTR) continue;
    grow(to, got > 0 ? (size_t)got : 0);
    if (got <= 0) return got == 0;
  }
}

bool bytes_read_file(Bytes *to, const char *path) {
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return false;
  bool whole = bytes_read_all(to, fd);
  close(fd);
  return whole;
}

bool write_all(int fd, const void *data, size_t len) {
  for (size_t done = 0; done < len;) {
    ssize_t wrote = write(fd, (const char *)data + done, len - done);
    if (wrote < 0 && errno != EINTR) return false;
    if (wrote > 0) done += (size_t)wrote;
  }
  return true;
}

void put_span(Bytes *to, Span field) {
  uint32_t len = (uint32_t)field.len;
  bytes_add(to, &len, sizeof len);
  bytes_add(to, field.data, field.len);
  bytes_add(to, "", 1);
}

void put_text(Bytes *to, const char *text) {
  put_span(to, (Span){text ? text : "", text ? strlen(text) : 0});
}

void put_number(Bytes *to, int64_t number) {
  char text[24];
  snprintf(text, sizeof text, "%" PRId64, number);
  put_text(to, text);
}

void put_list(Bytes *to, Bytes *list) {
  put_span(to, span_of(list));
  bytes_free(list);
}

Span take_span(Span *list) {
  uint32_t len = 0;
  if (list->len > sizeof len) memcpy(&len, list->data, sizeof len);
  size_t whole = sizeof len + (size_t)len + 1;
  if (whole > list->len) return *list = (Span){"", 0};
  Span field = {list->data + sizeof len, len};
  *list = (Span){list->data + whole, list->len - whole};
  return field;
}

const char *take_text(Span *list) {
  return take_span(list).data;
}

int64_t take_number(Span *list) {
  return strtoll(take_text(list), NULL, 10);
}

static const char *next_name(const char *name) {
  return name + strlen(name) + 1;
}

const char *kind_name(const char *names, int kind) {
  for (int position = 1; *names; position++) {
    if (position == kind) return names;
    names = next_name(names);
  }
  return "";
}

int take_kind(Span *fields, const char *names) {
  const char *wanted = take_text(fields);
  for (int position = 1; *names; position++) {
    if (strcmp(names, wanted) == 0) return position;
    names = next_name(names);
  }
  return 0;
}

bool wire_send(int socket, Bytes *message) {
  Bytes frame = {0};
  put_list(&frame, message);
  size_t done = 0;
  while (done < frame.len) {
    ssize_t sent = send(socket, frame.data + done, frame.len - done, MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) break;
    if (sent > 0) done += (size_t)sent;
  }
  bool whole = done == frame.len;
  bytes_free(&frame);
  return whole;
}

static bool receive_exactly(int socket, void *into, size_t len) {
  for (size_t done = 0; done < len;) {
    ssize_t got = read(socket, (char *)into + done, len - done);
    if (got == 0 || (got < 0 && errno != EINTR)) return false;
    if (got > 0) done += (size_t)got;
  }
  return true;
}

bool wire_receive(int socket, Bytes *message) {
  uint32_t len;
  message->len = 0;
  if (!receive_exactly(socket, &len, sizeof len)) return false;
  reserve(message, (size_t)len + 1);
  if (!receive_exactly(socket, message->data, (size_t)len + 1)) return false;
  grow(message, len);
  return true;
}

uint64_t digest_add(uint64_t digest, const void *data, size_t len) {
  for (size_t i = 0; i < len; i++) {
    digest = (digest ^ ((const unsigned char *)data)[i]) * 0x9e3779b97f4a7c15ULL;
    digest ^= digest >> 29;
  }
  return digest;
}

uint64_t digest_text(uint64_t digest, const char *text) {
  return text ? digest_add(digest, text, strlen(text) + 1) : digest_add(digest, "\1", 1);
}
