/** Perl asks about a stream only when its script does, so none of its questions is routine. */
import type { Family } from './family';

export const perl: Family = { programs: [{ names: ['perl'], rules: { routineStats: 0 } }] };
