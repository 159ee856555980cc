/* A guest is a new bash on another host that takes a seed's place, for one attempt. */
#ifndef HS_GUEST_H
#define HS_GUEST_H

#include <stdbool.h>
#include <sys/types.h>

/* Before bash starts. `start_fd` has a GuestStart. */
bool guest_load(int start_fd);
/* In place of reading the script. A guest's is one hook, which gets it out of the parser. */
ssize_t guest_read_script(char *into);
/* At that hook. */
_Noreturn void guest_run(void);

#endif
