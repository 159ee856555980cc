#include "tracer/gate.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "overlay-sandbox/sandbox.h"
#include "protocol/generated/greeting.h"
#include "protocol/generated/keeper.h"
#include "protocol/system.h"
#include "tracer/call_text.h"
#include "tracer/tracee.h"

static bool is_gated(const Gate *gate, const char *path) {
  for (Span folders = gate->folders; folders.len;) {
    Span folder = take_span(&folders);
    if (strncmp(path, folder.data, folder.len) != 0) continue;
    if (!path[folder.len] || path[folder.len] == '/') return true;
  }
  return false;
}

/* Adds the absolute path that a descriptor and a name stand for, if it is gated. */
static void put_if_gated(Bytes *paths, const Gate *gate, pid_t pid, int fd, uint64_t address) {
  TraceeString name, folder;
  name.len = folder.len = 0;
  Bytes path = {0};
  if (address && tracee_string(pid, address, &name) != STRING_WHOLE) return;
  bool is_absolute = name.len > 0 && name.bytes[0] == '/';
  if (!is_absolute && !tracee_descriptor(pid, fd, &folder)) return;
  bytes_add(&path, folder.bytes, folder.len);
  if (folder.len > 1 && name.len > 0) bytes_add(&path, "/", 1);
  bytes_add(&path, name.bytes, name.len);
  if (is_gated(gate, path.data)) put_span(paths, span_of(&path));
  bytes_free(&path);
}

static void put_gated_paths(Bytes *paths, const Gate *gate, pid_t pid, const char *shape,
                            const uint64_t *arguments) {
  for (size_t i = 0; shape[i]; i++) {
    int folder = i > 0 && shape[i - 1] == 'd' ? (int)arguments[i - 1] : AT_FDCWD;
    if (shape[i] == 'p') put_if_gated(paths, gate, pid, folder, arguments[i]);
    if (shape[i] == 'd' && shape[i + 1] != 'p') {
      put_if_gated(paths, gate, pid, (int)arguments[i], 0);
    }
  }
}

static int connect_gate(const Gate *gate) {
  Bytes greeting = encode_greeting(&(Greeting){.kind = GREETING_GATE, .sandbox = gate->sandbox});
  int connection = connect_to_daemon(".");
  wire_send(connection, &greeting);
  return connection;
}

bool gate_open(const Gate *gate) {
  if (!gate->folders.len) return true;
  sandbox_resume_privileges();
  return fchdir(sandbox_run_dir()) == 0;
}

bool gate_pass(const Gate *gate, pid_t pid, const TracedCall *call, const uint64_t *arguments) {
  static int connection = -1;
  Bytes paths = {0}, text = {0}, why = {0};
  bool names_no_file = call->stop == STOPS_AS_SEEK || call->stop == STOPS_AS_REDIRECTION;
  if (!gate->folders.len || names_no_file) return true;
  put_gated_paths(&paths, gate, pid, call->shape, arguments);
  bool is_held_start = gate->holds_start && connection < 0;
  if (!paths.len && !is_held_start) return true;

  if (connection < 0) connection = connect_gate(gate);
  add_call(&text, pid, call, arguments);
  HeldCall held = {.pid = pid, .call = span_of(&text), .paths = span_of(&paths)};
  Bytes message = encode_held_call(&held);
  bytes_free(&text);
  bytes_free(&paths);
  bool may_pass = wire_send(connection, &message) && wire_receive(connection, &message);
  may_pass = may_pass && sandbox_extend_template(decode_clearance(span_of(&message)).mounts, &why);
  bytes_free(&message);
  return may_pass;
}
