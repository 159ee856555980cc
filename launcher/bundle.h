/* A bundle is what the preprocessor makes of a script. Bundles are cached by content. */
#ifndef HS_BUNDLE_H
#define HS_BUNDLE_H

#include "launcher/installation.h"

#define LARGEST_SCRIPT (1 << 20)

/* Sets `cache`, if the environment names a folder that is safe to use. */
void bundle_choose_cache(Installation *installation);

/* `mode` is a ScriptMode of preprocessor/preprocess.ts. An answer is an encoded PreprocessorAnswer.
 */
bool bundle_recall(const Installation *installation, Span script, const char *mode, Bytes *answer);
void bundle_keep(const Installation *installation, Span script, const char *mode, Span answer);

/* Runs the preprocessor, past the cache. `emit_dir` is "" or a folder for the skeleton and partial
 * order. */
bool bundle_make(const Installation *installation, Span script, const char *mode,
                 const char *emit_dir, Bytes *answer);

#endif
