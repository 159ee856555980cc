/* The command line: hs's own options, and as much of bash's as it takes to find the script. */
#ifndef HS_OPTIONS_H
#define HS_OPTIONS_H

#include "protocol/generated/start.h"

/* A part needs a few descriptors, and a process may be limited to 1024. */
#define WIDEST 64
#define AUTOMATIC_WIDTH (-1)

typedef struct {
  char **bash_arguments; /* with hs's options taken out */
  const char *script_path, *command_text;
  const char *emit_dir, *stats_path, *log_path, *report_path, *cache_dir;
  const char *job_channels;
  const char *plain_because;    /* why bash has to run this alone, or NULL */
  const char *in_order_because; /* the option that turns speculation off, or NULL */
  Bytes annotation_folders, ssh_logins, near;
  long width; /* as asked for; 0 if not given */
  bool help, version, doctor, explain, progress, immediately, cache;
  /* Parsing leaves out the paths, the names, the width and the time. */
  DaemonSettings daemon;
} Options;

void options_parse(Options *options, int argc, char **argv);
void options_print_help(void);

/* One line on stderr, and status 2. */
_Noreturn void usage_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
