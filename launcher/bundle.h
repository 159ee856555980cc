/* A bundle is what the preprocessor makes of a script. Bundles are cached by content. */
#ifndef HS_BUNDLE_H
#define HS_BUNDLE_H

#include "launcher/installation.h"

/* `mode` is "file" or "argument". Gives an encoded PreprocessorAnswer. */
bool bundle_obtain(Installation *installation, Span script, const char *mode, Bytes *answer);

/* Runs the preprocessor, past the cache. `emit_dir` is "" or a folder for the skeleton and partial
 * order. */
bool bundle_make(const Installation *installation, Span script, const char *mode,
                 const char *emit_dir, Bytes *answer);

#endif
