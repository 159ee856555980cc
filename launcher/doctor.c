#include "launcher/doctor.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "launcher/bundle.h"
#include "launcher/remote.h"
#include "protocol/generated/start.h"
#include "protocol/system.h"

static bool give_on_stdin(const DoctorStart *start) {
  Bytes message = encode_doctor_start(start);
  return dup2(memory_file(span_of(&message)), STDIN_FILENO) == STDIN_FILENO;
}

int become_doctor(Installation *installation, const Options *options) {
  if (remote_is_wanted(options)) bundle_choose_cache(installation);
  DoctorStart start = {
      .bash = installation->bash,
      .uses_strace = options->daemon.uses_strace,
      .strace = installation->strace ? installation->strace : "",
      .folder_is_on_network = is_on_network("."),
      .remote = remote_settings(options, installation),
  };
  Bytes search_path = {0};
  bytes_format(&search_path, "PATH=%s", getenv("PATH") ? getenv("PATH") : "/usr/bin:/bin");
  char *environment[] = {search_path.data, scratch_setting(), locale_setting(), NULL};
  char *doctor = installed_path(installation, "dist/doctor.js");
  bool is_installed = installation->node && access(doctor, R_OK) == 0;
  if (is_installed && give_on_stdin(&start)) {
    execve(installation->node, (char *[]){installation->node, doctor, NULL}, environment);
  }
  printf("FAIL  node: %s\n", installation->node ? installation->node : "not found");
  puts("      Install Node.js 20, then run: npm rebuild");
  puts("This machine cannot speculate. Scripts still run, through plain bash.");
  return 1;
}
