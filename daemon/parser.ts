/** Most runs need no parser in the daemon, so it has a bundle of its own. */
import { createRequire } from 'node:module';

import type * as Parser from '../preprocessor/for-daemon';

export const parser = (): typeof Parser => createRequire(__filename)('./facts.js') as typeof Parser;
