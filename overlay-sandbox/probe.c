#include "overlay-sandbox/probe.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "overlay-sandbox/sandbox.h"
#include "protocol/generated/mounts.h"
#include "protocol/system.h"
#include "tracer/trial.h"

#define SUCCESS "ok"
#define OVERLAY_OPTIONS "lowerdir=empty,upperdir=probe/upper,workdir=probe/work,userxattr,volatile"

static bool is_on_overlay(const char *path) {
  struct statfs info;
  return statfs(path, &info) == 0 && info.f_type == OVERLAYFS_SUPER_MAGIC;
}

/* One of these may be refused for a reason of its own, such as a mount below it. */
static bool can_cover_root(void) {
  static const char *const OPTIONS[] = {"lowerdir=/usr/sbin:empty", "lowerdir=/usr/bin:empty",
                                        "lowerdir=/usr/lib:empty"};
  for (size_t i = 0; i < COUNT(OPTIONS); i++) {
    if (mount("hs", "covered", "overlay", MS_RDONLY, OPTIONS[i]) == 0 || errno != EINVAL) {
      return true;
    }
  }
  return false;
}

static bool enter(const char *run_dir, Bytes *why) {
  Bytes operations = {0}, place = {0};
  /* The overlay must hide nothing that the tracer needs. */
  bytes_format(&place, "%s/trash", run_dir);
  const MountOperation mounts[] = {
      {.kind = MOUNT_FOLDER, .path = "probe"},
      {.kind = MOUNT_UPPER, .path = "probe/upper", .real = place.data},
      {.kind = MOUNT_FOLDER, .path = "probe/work"},
      {.kind = MOUNT_OVERLAY, .path = place.data, .options = OVERLAY_OPTIONS},
  };
  for (size_t i = 0; i < COUNT(mounts); i++) put_mount_operation(&operations, &mounts[i]);
  if (sandbox_enter(span_of(&operations), why)) {
    return (chdir(place.data) == 0 && mkdir("probe", 0700) == 0) ||
           failure(why, "write to", "an overlay");
  }
  if (errno == EINVAL && is_on_overlay(".")) {
    why->len = 0;
    bytes_format(why, "%.*s " SCRATCH_ON_OVERLAY_FAULT, (int)(strrchr(run_dir, '/') - run_dir),
                 run_dir);
  }
  return false;
}

static bool act_as_keeper(const char *run_dir, const char *strace, Bytes *why) {
  if (!sandbox_leave(why)) return false;
  int counter = sandbox_open_pid_counter();
  if (counter < 0 || !sandbox_choose_next_pid(counter, 100)) {
    return failure(why, "write", "ns_last_pid");
  }
  if (open_process(getpid()) < 0) return failure(why, "call", "pidfd_open");
  bool is_stacked_too_high = is_on_overlay("/") && mkdir("covered", 0700) == 0 && !can_cover_root();
  if (is_stacked_too_high) return fail_because(why, STACKING_FAULT);
  return enter(run_dir, why) && tracer_try(strace, why);
}

/* Each process leaves its answer, if it has one, in `answer`. Returns true in the founder. */
static bool act_as_family(const char *run_dir, const char *strace, Bytes *answer) {
  if (!sandbox_found_family(run_dir, answer)) return true;
  pid_t first = fork();
  if (first != 0) {
    wait_for_child(first);
    return true;
  }
  pid_t keeper = clone_process(CLONE_NEWPID | SIGCHLD);
  if (keeper < 0) {
    failure(answer, "clone", "a pid namespace");
  } else if (keeper > 0) {
    wait_for_child(keeper);
  } else if (act_as_keeper(run_dir, strace, answer)) {
    bytes_format(answer, SUCCESS);
  }
  return false;
}

/* The daemon checks what an attempt saw by looking through its keeper's root. */
static bool can_look_into(pid_t member, Bytes *why) {
  char root[32];
  snprintf(root, sizeof root, "/proc/%d/root/.", member);
  return access(root, F_OK) == 0 || failure(why, "look into", "a sandbox through /proc");
}

bool probe_run_dir(const char *run_dir, const char *strace, Bytes *why) {
  int channel[2], lifeline[2];
  Bytes answer = {0};
  if (pipe2(channel, O_CLOEXEC) < 0 || pipe2(lifeline, O_CLOEXEC) < 0) {
    return failure(why, "make", "a pipe");
  }
  pid_t founder = fork();
  if (founder == 0) {
    close(lifeline[1]);
    bool is_founder = act_as_family(run_dir, strace, &answer);
    write_all(channel[1], answer.data, answer.len);
    close(channel[1]);
    if (is_founder) bytes_read_all(&answer, lifeline[0]);
    _exit(0);
  }
  close(channel[1]);
  close(lifeline[0]);
  bytes_read_all(&answer, channel[0]);
  bool works = strcmp(span_of(&answer).data, SUCCESS) == 0;
  if (!works) bytes_format(why, "%s", answer.len ? answer.data : "the sandbox died");
  works = works && can_look_into(founder, why);
  close(channel[0]);
  close(lifeline[1]);
  wait_for_child(founder);
  bytes_free(&answer);
  return works;
}
