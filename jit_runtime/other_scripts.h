/* Gets the bundle of a script that the running one starts or sources. */
#ifndef HS_OTHER_SCRIPTS_H
#define HS_OTHER_SCRIPTS_H

#include "jit_runtime/runtime.h"

/* False unless the descriptor is a plain file of text that hs could take as a script. */
bool other_script_read(int fd, Bytes *text);

/* False if the script must run as under plain bash. A script with nothing to gain gets a bundle
 * without nodes. The bundle points into `storage`. */
bool other_script_bundle(Span text, bool is_sourced, Bundle *bundle, Bytes *storage);

#endif
