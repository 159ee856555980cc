/** Where hs's own files are. Every bundle lies in dist/. */
import { join } from 'node:path';

export const installed = (path: string): string => join(__dirname, '..', path);

export const SANDBOX_PROGRAM = installed('build/hs-sandbox');
