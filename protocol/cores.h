/* How many cores this process may use, cgroup quotas included. */
#ifndef HS_CORES_H
#define HS_CORES_H

long usable_cores(void);

/* Lowers `cores` to the tightest quota. `root` is put before the paths in /proc and /sys. */
long cores_within_quotas(const char *root, long cores);

#endif
