/* An attempt on another host is told the name, the kernel and the cores of the script's own. */
#ifndef HS_IDENTITY_H
#define HS_IDENTITY_H

#include <linux/seccomp.h>
#include <sched.h>
#include <stdbool.h>
#include <sys/utsname.h>

typedef struct Identity {
  struct utsname names;
  cpu_set_t cores;
} Identity;

Identity identity_of_this_host(void);
/* Fills in the response and returns true, if the held call asks for the identity. */
bool identity_answer(const Identity *identity, const struct seccomp_notif *call,
                     struct seccomp_notif_resp *response);

#endif
