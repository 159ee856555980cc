#include "launcher/sandbox_remedy.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "overlay-sandbox/probe.h"
#include "overlay-sandbox/sandbox.h"
#include "protocol/system.h"

#define NEXT_LINE "\n      "
#define COMMON_FLAGS "--init --volume /var/tmp"

bool setting_is(const char *path, const char *value) {
  Bytes text = {0};
  return bytes_read_file(&text, path) && strncmp(span_of(&text).data, value, strlen(value)) == 0;
}

/* Docker, Podman and Kubernetes mount this file. /.dockerenv also stays in machines that were made from an image. */
static bool is_in_container(void) {
  Bytes mounts = {0};
  return bytes_read_file(&mounts, "/proc/self/mountinfo") && strstr(span_of(&mounts).data, " /etc/hosts ");
}

static bool apparmor_restricts_user(void) {
  return geteuid() != 0 && setting_is("/proc/sys/kernel/apparmor_restrict_unprivileged_userns", "1");
}

static const char *container_remedy(const Installation *installation) {
  Bytes text = {0};
  bool is_root = geteuid() == 0;
  const char *docker = is_root ? "--cap-add SYS_ADMIN"
                               : "--cap-add SYS_ADMIN --security-opt no-new-privileges "
                                 "--security-opt systempaths=unconfined";
  const char *podman = is_root ? "--cap-add SYS_ADMIN" : "--security-opt 'unmask=/proc/*'";
  bytes_format(&text, "hs needs namespaces, mounts and a place for sandboxes. For %s in a container:",
               is_root ? "root" : "an ordinary user");
  bytes_format(&text, NEXT_LINE "  docker run " COMMON_FLAGS " %s", docker);
  bytes_format(&text, NEXT_LINE "  podman run " COMMON_FLAGS " %s", podman);
  bytes_format(&text, NEXT_LINE "Do not drop SYS_CHROOT%s.", is_root ? " or DAC_OVERRIDE" : "");
  bytes_format(&text, NEXT_LINE "On a host with AppArmor add --security-opt apparmor=unconfined, and with SELinux"
                      NEXT_LINE "--security-opt label=disable. These two are untested.");
  if (apparmor_restricts_user()) {
    bytes_format(&text, NEXT_LINE "This host's AppArmor also restricts the user namespaces of ordinary users.");
  }
  bytes_format(&text, NEXT_LINE "What the flags allow: %s", installed_path(installation, "docs/containers.md"));
  return text.data;
}

static void add_shell_word(Bytes *command, const char *word) {
  bytes_format(command, "'");
  for (; *word; word++) {
    if (*word == '\'') bytes_format(command, "'\\''");
    else bytes_add(command, word, 1);
  }
  bytes_format(command, "'");
}

/* AppArmor takes a path as a pattern, in which an escaped byte stands only for itself. */
static void add_apparmor_path(Bytes *command, const char *path) {
  for (const unsigned char *byte = (const unsigned char *)path; *byte; byte++) {
    if (isalnum(*byte) || strchr("/._-", *byte)) bytes_add(command, byte, 1);
    else bytes_format(command, "\\x%02x", *byte);
  }
}

static const char *apparmor_remedy(const Installation *installation) {
  Bytes text = {0}, name = {0};
  const char *launcher = installed_path(installation, "build/hs");
  /* Each installation has a profile of its own. */
  bytes_format(&name, "hs-%08" PRIx32, (uint32_t)digest_add(DIGEST_START, launcher, strlen(launcher)));
  bytes_format(&text, "AppArmor restricts user namespaces. This installs a profile that allows them for this hs:");
  bytes_format(&text, NEXT_LINE "  printf '%%s\\n' '@{hs_profile}=%s' '@{hs_launcher}=", name.data);
  add_apparmor_path(&text, launcher);
  bytes_format(&text, "' | cat - ");
  add_shell_word(&text, installed_path(installation, "share/apparmor/hs"));
  bytes_format(&text, " | sudo tee /etc/apparmor.d/%s && sudo apparmor_parser --replace /etc/apparmor.d/%s",
               name.data, name.data);
  bytes_format(&text, NEXT_LINE "The profile is untested: it was written on a kernel without AppArmor."
                      NEXT_LINE "It covers every script that this hs runs, and any program put in its place.");
  return text.data;
}

static bool is_refusal(const char *fault) {
  return strstr(fault, strerror(EPERM)) || strstr(fault, strerror(EACCES));
}

static const char *namespaces_switch(void) {
  if (setting_is("/proc/sys/user/max_user_namespaces", "0\n")) return "user.max_user_namespaces";
  if (setting_is("/proc/sys/kernel/unprivileged_userns_clone", "0")) return "kernel.unprivileged_userns_clone";
  return NULL;
}

const char *sandbox_remedy(const Installation *installation, const char *fault) {
  if (strstr(fault, SCRATCH_ON_OVERLAY_FAULT) || strstr(fault, SMALL_SCRATCH_FAULT)) {
    return "Start the container with --volume /var/tmp, or set HS_SCRATCH to a folder on a disk.";
  }
  if (strstr(fault, "folder in") || strncmp(fault, "find ", 5) == 0) {
    return "Set HS_SCRATCH to a writable folder with a short path.";
  }
  if (strstr(fault, STACKING_FAULT)) return "Keep the container's image on a file system that is not an overlay.";
  if (strstr(fault, CAPABILITIES_FAULT)) {
    return "Run hs as root, or without capabilities. In Podman, do not combine --user with --cap-add.";
  }
  if (strstr(fault, "seccomp")) return "Another seccomp supervisor is in charge of this process. Run hs outside it.";
  if (geteuid() != 0 && namespaces_switch()) {
    Bytes text = {0};
    bytes_format(&text, "This machine's administrator has turned user namespaces off (%s is 0)."
                        NEXT_LINE "Only root can speculate here.", namespaces_switch());
    return text.data;
  }
  if (is_refusal(fault) && apparmor_restricts_user() && !is_in_container()) return apparmor_remedy(installation);
  if (strstr(fault, "an overlay") && !is_refusal(fault)) {
    return "hs needs overlayfs (modprobe overlay) on Linux 5.12 or later, and HS_SCRATCH on ext4, xfs, btrfs or tmpfs.";
  }
  return container_remedy(installation);
}
