/* The shell's open descriptors, as an attempt has to see them. */
#ifndef HS_DESCRIPTOR_TABLE_H
#define HS_DESCRIPTOR_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/types.h>
#include <termios.h>

#define MOST_DESCRIPTORS 48

typedef enum {
  KIND_NULL,
  KIND_INPUT_FILE,
  KIND_INPUT_STREAM, /* a pipe, or a file that has no name any more */
  KIND_OUTPUT_FILE,
  KIND_OUTPUT_PIPE,
  KIND_SOCKET,
  KIND_TERMINAL,
  KIND_OPAQUE, /* anything else: an attempt that uses it is discarded */
} DescriptorKind;

/* What a stream had to offer when the scout was made. */
typedef enum { INPUT_UNKNOWN, INPUT_IDLE, INPUT_ENDED } InputState;

typedef struct {
  int fd;
  DescriptorKind kind;
  InputState input;
  int flags;          /* access mode and O_APPEND */
  bool close_on_exec; /* one of bash's own */
  int leader;         /* index of the first descriptor that reaches the same place */
  dev_t device;
  ino_t inode;
  off_t offset;
  char *path; /* of an input file */
  int copy;   /* a memory file with what an input stream holds, or -1 */
  int tag;    /* in a scout: which of the real shell's descriptors this one stands for, or 0 */
  bool controls_session;
  bool lacks_stand_in;    /* a folder or a device: nothing harmless is of the same kind */
  bool is_closed_to_user; /* opening it again by a name such as /dev/stdout fails */
  struct termios modes;
  struct winsize size;
} Descriptor;

typedef struct {
  Descriptor *items;
  size_t count;
  bool has_controlling_terminal;
} Descriptors;

#endif
