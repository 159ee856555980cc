/**
 * git asks who owns a repository, and notes the time and identity of each working file in its
 * index.
 */
import type { Sight } from '../common/access';
import type { Family } from './family';

const SIGHT: Sight = { times: true, owners: true, indexIn: '/.git/' };

export const git: Family = { programs: [{ names: ['git'], rules: { sight: () => SIGHT } }] };
