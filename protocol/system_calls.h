/* System calls that are newer than C library 2.31. Since Linux 5.1 a new call has one number on all
 * machines. */
#ifndef HS_SYSTEM_CALLS_H
#define HS_SYSTEM_CALLS_H

#include <sys/syscall.h>

#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef SYS_openat2
#define SYS_openat2 437
#endif
#ifndef SYS_faccessat2
#define SYS_faccessat2 439
#endif
#ifndef SYS_epoll_pwait2
#define SYS_epoll_pwait2 441
#endif
#ifndef SYS_mount_setattr
#define SYS_mount_setattr 442
#endif
#ifndef SYS_landlock_create_ruleset
#define SYS_landlock_create_ruleset 444
#define SYS_landlock_add_rule 445
#define SYS_landlock_restrict_self 446
#endif
#ifndef SYS_fchmodat2
#define SYS_fchmodat2 452
#endif

/* Their definitions need a header that clashes with the C library's. */
#define IOCTL_TCGETS2 0x802c542a
#define IOCTL_TCSETS2 0x402c542b
#define IOCTL_TCSETSW2 0x402c542c

#endif
