/* The two processes at the ends of a link to another host. Each returns its exit status. */
#ifndef HS_HOSTS_H
#define HS_HOSTS_H

#include <stddef.h>

/* Here: runs srun or ssh, and sees to its end once the daemon has died or has sent SIGTERM.
 * After SIGINT, it does not first wait for that end to come by itself. Before its own words
 * come those of a command that is run if it has been killed. */
int hosts_tether(size_t cancel_count, char **words);
/* There: owns a run folder, and has Node run the outpost in it. `command` is NODE START [OWN_JOB].
 */
int hosts_serve(const char *strace, char **command);

#endif
