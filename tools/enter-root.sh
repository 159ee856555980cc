#!/bin/bash
# Runs under `unshare --mount`, so that its mounts end with it. See runInRoot in system-root.js.
set -eu
root=$1 folder=$2 hidden=$3
shift 3

mount --bind "$root" "$root"
cd "$root"
mount --rbind /dev dev
mount --rbind /sys sys
# A package that is installed inside must not load its AppArmor profile into this machine's kernel.
[[ ! -d sys/kernel/security ]] || mount -t tmpfs tmpfs sys/kernel/security
mount -t proc proc proc
[[ -z $hidden ]] || mount -t tmpfs tmpfs ".$hidden"
# Under chroot, the kernel would refuse user namespaces.
pivot_root . mnt
hash -r
umount --lazy /mnt
cd "$folder"
exec "$@"
