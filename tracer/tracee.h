/* Reads from a process that a tracer has stopped. */
#ifndef HS_TRACEE_H
#define HS_TRACEE_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define SMALLEST_PAGE 4096

/* Not ended by a NUL. */
typedef struct {
  size_t len;
  char bytes[PATH_MAX + SMALLEST_PAGE];
} TraceeString;

typedef enum { STRING_WHOLE, STRING_CUT, STRING_UNREADABLE } StringOutcome;

bool tracee_memory(pid_t pid, uint64_t address, void *into, size_t len);
StringOutcome tracee_string(pid_t pid, uint64_t address, TraceeString *string);
/* Where a descriptor, or AT_FDCWD, leads. */
bool tracee_descriptor(pid_t pid, int fd, TraceeString *target);

#endif
