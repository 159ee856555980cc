/** What to change on a machine, or in a container, that cannot make sandboxes or trace. */
import { readFileSync } from 'node:fs';

import {
  CAPABILITIES_FAULT,
  MISSING_SCRATCH_FAULT,
  SCRATCH_ON_OVERLAY_FAULT,
  SMALL_SCRATCH_FAULT,
  STACKING_FAULT,
  UNUSABLE_SCRATCH_FAULT,
} from '../protocol/schema/start';
import { installed } from '../system/installation';
import { profileCommand } from './apparmor';

const COMMON_FLAGS = '--init --volume /var/tmp';
const ROOT_FLAGS = { docker: '--cap-add SYS_ADMIN', podman: '--cap-add SYS_ADMIN' };
const USER_FLAGS = {
  docker:
    '--cap-add SYS_ADMIN --security-opt no-new-privileges --security-opt systempaths=unconfined',
  podman: "--security-opt 'unmask=/proc/*'",
};
const NAMESPACE_SWITCHES = ['user.max_user_namespaces', 'kernel.unprivileged_userns_clone'];

const IS_ROOT = process.geteuid?.() === 0;

function contentOf(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

const kernelSetting = (name: string): string =>
  contentOf(`/proc/sys/${name.replaceAll('.', '/')}`).trim();

/**
 * Docker, Podman and Kubernetes mount this file. /.dockerenv also stays in machines that were made
 * from an image.
 */
const isInContainer = (): boolean => contentOf('/proc/self/mountinfo').includes(' /etc/hosts ');

function apparmorRestrictsUser(): boolean {
  return !IS_ROOT && kernelSetting('kernel.apparmor_restrict_unprivileged_userns') === '1';
}

function containerRemedy(): string[] {
  const user = IS_ROOT ? 'root' : 'an ordinary user';
  const flags = IS_ROOT ? ROOT_FLAGS : USER_FLAGS;
  const lines = [
    `hs needs namespaces, mounts and a place for sandboxes. For ${user} in a container:`,
    `  docker run ${COMMON_FLAGS} ${flags.docker}`,
    `  podman run ${COMMON_FLAGS} ${flags.podman}`,
    `Do not drop SYS_CHROOT${IS_ROOT ? ' or DAC_OVERRIDE' : ''}.`,
    'On a host with AppArmor add --security-opt apparmor=unconfined, and with SELinux',
    '--security-opt label=disable. These two are untested.',
  ];
  if (apparmorRestrictsUser()) {
    lines.push("This host's AppArmor also restricts the user namespaces of ordinary users.");
  }
  return [...lines, `What the flags allow: ${installed('docs/containers.md')}`];
}

function apparmorRemedy(): string[] {
  return [
    'AppArmor restricts user namespaces. This installs a profile that allows them for this hs:',
    `  ${profileCommand()}`,
    'The profile is untested: it was written on a kernel without AppArmor.',
    'It covers every script that this hs runs, and any program put in its place.',
  ];
}

/** For the faults whose words say enough. */
function remedyByWords(fault: string): string | undefined {
  if (fault.includes(SCRATCH_ON_OVERLAY_FAULT) || fault.includes(SMALL_SCRATCH_FAULT)) {
    return 'Start the container with --volume /var/tmp, or set HS_SCRATCH to a folder on a disk.';
  }
  if (fault.includes(UNUSABLE_SCRATCH_FAULT) || fault.startsWith(`${MISSING_SCRATCH_FAULT} `)) {
    return 'Set HS_SCRATCH to a writable folder with a short path.';
  }
  if (fault.includes(STACKING_FAULT)) {
    return "Keep the container's image on a file system that is not an overlay.";
  }
  if (fault.includes(CAPABILITIES_FAULT)) {
    return (
      'Run hs as root, or without capabilities. ' +
      'In Podman, do not combine --user with --cap-add.'
    );
  }
  if (fault.includes('seccomp')) {
    return 'Another seccomp supervisor is in charge of this process. Run hs outside it.';
  }
  return undefined;
}

/** `fault` is the probe's. */
export function sandboxRemedy(fault: string): string[] {
  const remedy = remedyByWords(fault);
  if (remedy) return [remedy];
  const turnedOff = NAMESPACE_SWITCHES.find((name) => kernelSetting(name) === '0');
  if (turnedOff && !IS_ROOT) {
    return [
      `This machine's administrator has turned user namespaces off (${turnedOff} is 0).`,
      'Only root can speculate here.',
    ];
  }
  const isRefusal = /Operation not permitted|Permission denied/.test(fault);
  const profileWouldHelp = apparmorRestrictsUser() && !isInContainer();
  if (isRefusal && profileWouldHelp) return apparmorRemedy();
  if (!isRefusal && fault.includes('an overlay')) {
    return [
      'hs needs overlayfs (modprobe overlay) on Linux 5.12 or later, ' +
        'and HS_SCRATCH on ext4, xfs, btrfs or tmpfs.',
    ];
  }
  return containerRemedy();
}

export function tracerRemedy(usesStrace: boolean): string {
  if (kernelSetting('kernel.yama.ptrace_scope') === '3') {
    return (
      'Yama forbids all tracing until the machine restarts ' +
      'with kernel.yama.ptrace_scope below 3.'
    );
  }
  if (usesStrace) return "Use hs's own tracer: leave out --tracer, and unset HS_TRACER.";
  return (
    'Something forbids ptrace here, such as a seccomp or security profile, ' +
    'or a debugger that runs hs.'
  );
}
