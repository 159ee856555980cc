/* The system calls that a tracer reports. */
#ifndef HS_TRACED_CALLS_H
#define HS_TRACED_CALLS_H

#include <stddef.h>

/* When the filter of an attempt stops at a call. */
typedef enum {
  STOPS_ALWAYS,
  STOPS_AS_SIGNAL,
  STOPS_AS_SEEK,
  STOPS_AS_REDIRECTION,
  STOPS_BY_ARGUMENT
} Stop;

/*
 * `shape` has a letter for each argument, up to the last one that is read:
 *
 *   d  a descriptor, or AT_FDCWD    O  flags of open      G  a signal
 *   p  a path                       A  AT_ flags          W  where a seek counts from
 *   v  a list of strings            R  flags of rename    L  a command of fcntl
 *   i  an int                       C  flags of clone     X  a mask of statx
 *   l  a long                       T  a type of file     _  not shown
 *   m  a mode                       P  what access asks for
 *   s  another string               I  a request of ioctl
 *   h  the flags, mode and rules of resolving (E) of openat2
 *   n  two times, to the nanosecond; u to the microsecond; b to the second
 */
typedef struct {
  int number;
  char name[16], shape[8]; /* not pointers, which each start of bash would have to relocate */
  enum { RETURNS_NUMBER, RETURNS_DESCRIPTOR } result;
  Stop stop;
} TracedCall;

extern const TracedCall TRACED_CALLS[];
extern const size_t TRACED_CALL_COUNT;

/* NULL for a call that is never traced. */
const TracedCall *traced_call(int number);

#endif
