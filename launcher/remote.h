/* The options that name other hosts. A bad value is a usage error. */
#ifndef HS_LAUNCHER_REMOTE_H
#define HS_LAUNCHER_REMOTE_H

#include "launcher/installation.h"
#include "launcher/options.h"

void remote_add_logins(Bytes *logins, const char *list);
void remote_add_near(Bytes *near, const char *value);

bool remote_is_wanted(const Options *options);
/* Once all options are known. */
void remote_check(Options *options);
RemoteSettings remote_settings(const Options *options, const Installation *installation);

#endif
