/* Open files, as opposed to their descriptors: comparing two, and handing one to another process.
 * Containers refuse kcmp and pidfd_getfd unless they have CAP_SYS_PTRACE, so nothing here depends
 * on either. */
#ifndef HS_OPEN_FILES_H
#define HS_OPEN_FILES_H

#include <stdbool.h>

typedef enum { OFFSET_SHARED, OFFSET_SEPARATE, OFFSET_UNKNOWN } OffsetSharing;

/* For two descriptors of one regular file. */
OffsetSharing open_files_compare(int a, int b);

/* `channel` is a Unix socket. */
bool open_file_send(int channel, int fd);
/* -1 if the other end has closed without sending one. */
int open_file_receive(int channel);

#endif
