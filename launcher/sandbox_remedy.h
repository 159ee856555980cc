/* What to change on a machine, or in a container, that cannot make sandboxes. */
#ifndef HS_SANDBOX_REMEDY_H
#define HS_SANDBOX_REMEDY_H

#include "launcher/installation.h"

/* `fault` is the probe's. Lines after the first are indented for --doctor. */
const char *sandbox_remedy(const Installation *installation, const char *fault);

/* Whether a file such as a kernel setting begins with `value`. */
bool setting_is(const char *path, const char *value);

#endif
