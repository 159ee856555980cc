/* What the runtime needs for --width. */
#ifndef HS_SPLIT_SETTINGS_H
#define HS_SPLIT_SETTINGS_H

#include "launcher/installation.h"
#include "launcher/options.h"

/* Below 2, nothing is split. */
int split_width(const Options *options);

/* The script's own annotations, those in the user's folders, and the built-in ones. A bad one is a
 * usage error. */
Bytes split_annotations(const Installation *installation, const Options *options, Span script);

#endif
