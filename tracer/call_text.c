#include "tracer/call_text.h"

#include <fcntl.h>
#include <inttypes.h>
#include <linux/openat2.h>
#include <string.h>

#include "tracer/constant_names.h"
#include "tracer/tracee.h"

#define MOST_LIST_ITEMS 4096
/* The kernel's own errors, with which it starts an interrupted call again. */
#define FIRST_RESTART_ERROR 512
#define LAST_RESTART_ERROR 516
#define LAST_ERROR 4095

static void add_literal(Bytes *text, const char *literal) {
  bytes_add(text, literal, strlen(literal));
}

static bool is_plain(unsigned char byte) {
  return byte >= ' ' && byte <= '~' && !strchr("\"\\<>", byte);
}

static void add_escaped(Bytes *text, const char *bytes, size_t len) {
  for (size_t start = 0, end = 0; start < len; start = ++end) {
    while (end < len && is_plain((unsigned char)bytes[end])) end++;
    bytes_add(text, bytes + start, end - start);
    if (end < len) bytes_format(text, "\\%03o", (unsigned char)bytes[end]);
  }
}

static void add_string(Bytes *text, pid_t pid, uint64_t address) {
  TraceeString string;
  if (!address) return add_literal(text, "NULL");
  StringOutcome outcome = tracee_string(pid, address, &string);
  if (outcome == STRING_UNREADABLE) return add_literal(text, "???");
  add_literal(text, "\"");
  add_escaped(text, string.bytes, string.len);
  add_literal(text, outcome == STRING_WHOLE ? "\"" : "\"...");
}

static void add_strings(Bytes *text, pid_t pid, uint64_t address) {
  add_literal(text, "[");
  for (size_t i = 0; i < MOST_LIST_ITEMS; i++) {
    uint64_t item;
    if (!tracee_memory(pid, address + i * sizeof item, &item, sizeof item) || !item) break;
    if (i > 0) add_literal(text, ", ");
    add_string(text, pid, item);
  }
  add_literal(text, "]");
}

static void add_descriptor(Bytes *text, pid_t pid, int fd) {
  TraceeString target;
  if (fd == AT_FDCWD) {
    add_literal(text, "AT_FDCWD");
  } else {
    bytes_format(text, "%d", fd);
  }
  if (!tracee_descriptor(pid, fd, &target)) return;
  add_literal(text, "<");
  add_escaped(text, target.bytes, target.len);
  add_literal(text, ">");
}

/* `fraction` names the second number of each time, if they have one. */
static void add_times(Bytes *text, pid_t pid, uint64_t address, const char *fraction) {
  int64_t numbers[4];
  size_t per_time = fraction ? 2 : 1;
  if (!address) return add_literal(text, "NULL");
  if (!tracee_memory(pid, address, numbers, 2 * per_time * sizeof *numbers)) {
    return add_literal(text, "???");
  }
  for (size_t i = 0; i < 2; i++) {
    bytes_format(text, "%s{tv_sec=%" PRId64, i == 0 ? "[" : ", ", numbers[i * per_time]);
    if (fraction) bytes_format(text, ", %s=%" PRId64, fraction, numbers[i * per_time + 1]);
    add_literal(text, "}");
  }
  add_literal(text, "]");
}

static void add_open_how(Bytes *text, pid_t pid, uint64_t address) {
  struct open_how how;
  if (!tracee_memory(pid, address, &how, sizeof how)) return add_literal(text, "???");
  add_literal(text, "{flags=");
  add_constant(text, 'O', (unsigned)how.flags);
  bytes_format(text, ", mode=0%o, resolve=", (unsigned)how.mode & 07777);
  add_constant(text, 'E', (unsigned)how.resolve);
  add_literal(text, "}");
}

static void add_argument(Bytes *text, pid_t pid, char letter, uint64_t value) {
  switch (letter) {
    case 'd': return add_descriptor(text, pid, (int)value);
    case 'p':
    case 's': return add_string(text, pid, value);
    case 'v': return add_strings(text, pid, value);
    case 'i': return bytes_format(text, "%d", (int)value);
    case 'l': return bytes_format(text, "%" PRId64, (int64_t)value);
    case 'm': return bytes_format(text, "0%o", (unsigned)value & 07777);
    case 'h': return add_open_how(text, pid, value);
    case 'n': return add_times(text, pid, value, "tv_nsec");
    case 'u': return add_times(text, pid, value, "tv_usec");
    case 'b': return add_times(text, pid, value, NULL);
    case '_': return add_literal(text, "_");
    default: return add_constant(text, letter, (unsigned)value);
  }
}

void add_call(Bytes *text, pid_t pid, const TracedCall *call, const uint64_t *arguments) {
  bytes_format(text, "%s(", call->name);
  for (size_t i = 0; call->shape[i]; i++) {
    if (i > 0) add_literal(text, ", ");
    add_argument(text, pid, call->shape[i], arguments[i]);
  }
}

bool is_restart_error(int64_t result) {
  return -result >= FIRST_RESTART_ERROR && -result <= LAST_RESTART_ERROR;
}

void add_result(Bytes *text, pid_t pid, const TracedCall *call, int64_t result) {
  add_literal(text, ") = ");
  if (is_restart_error(result)) {
    add_literal(text, "? ERESTARTSYS");
  } else if (result < 0 && -result <= LAST_ERROR) {
    add_literal(text, "-1 ");
    add_error_name(text, (int)-result);
  } else if (call->result == RETURNS_DESCRIPTOR) {
    add_descriptor(text, pid, (int)result);
  } else {
    bytes_format(text, "%" PRId64, result);
  }
}
