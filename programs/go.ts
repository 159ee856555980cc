/**
 * Go builds in a temporary folder, and keeps a cache whose files are named after their content. It
 * looks at the time of such a file only to keep it from being cleared away.
 */
import { asLook } from '../common/access';
import type { Family, Watcher } from './family';

const CACHED_CONTENT = /\/[\da-f]{2}\/[\da-f]{64}-d$/;

const watcher: Watcher = {
  pass: (access) => [CACHED_CONTENT.test(access.path) ? asLook(access) : access],
};

export const go: Family = {
  programs: [{ names: ['go'], rules: { copiesAcrossDevices: () => true, watch: () => watcher } }],
};
