/* Small wrappers around system calls that several parts need. */
#ifndef HS_SYSTEM_H
#define HS_SYSTEM_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/types.h>
#include <time.h>

#include "protocol/generated/time.h"
#include "protocol/system_calls.h"
#include "protocol/wire.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* hs keeps its descriptors above the numbers that scripts use, and below the usual limit of
 * 1024. */
#define PRIVATE_DESCRIPTOR_FLOOR 900

/* Moves a descriptor above the floor; -1 if it cannot. */
int make_private(int fd);
int64_t clock_ns(clockid_t clock);
struct timespec timespec_of(Timestamp time);
int64_t cpu_us(const struct rusage *usage);
void sleep_us(long microseconds);
bool write_text_file(const char *path, const char *text);
/* A fork that bash's bookkeeping and the runtime's wrapper do not see. */
pid_t clone_process(unsigned long flags);
/* True in a new process that is no child of the caller, so that `wait` and `pkill -P` miss it. */
bool fork_orphan_with(pid_t (*fork_function)(void));
int open_process(pid_t pid);
/* `process` is a descriptor from open_process. */
bool ends_within(int process, int patience_ms);
/* The wait status of a child. One that never started counts as having exited with 2. */
int wait_for_child(pid_t child);
/* The exit status that passes a wait status on. A signal is passed on by ending this process with
 * it. */
int exit_status_like(int wait_status);
void close_from(int first);
/* NULL if the environment has no such variable. */
const char *environment_value(char *const environment[], const char *name);
/* The locale that decides what a character is; empty if none is set. */
const char *character_locale(char *const environment[]);
/* The first executable `name` in a PATH value, allocated; NULL if there is none. */
char *find_program(const char *name, const char *path);
int connect_to_daemon(const char *run_dir);
/* Adds "operation path: error" to `why` and returns false. */
bool failure(Bytes *why, const char *operation, const char *path);
/* Adds `reason` to `why` and returns false. */
bool fail_because(Bytes *why, const char *reason);

#endif
