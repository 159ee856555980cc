/**
 * GDAL lists the folder of each file that it opens, to find the files that belong with it. A
 * dataset of another name is none of those.
 */
import { posix } from 'node:path';

import type { Access } from '../common/access';
import { nameOf } from '../common/paths';
import { DeferredListings } from './deferred-listings';
import type { Family, Invocation, NameFilter, Watcher } from './family';

const COMPANIONS = 'companions of datasets';
const DATASET = /\.(tiff?|png|jpe?g|jp2|nc|vrt|gpkg|geojson|csv|log)(\.(aux\.xml|ovr|msk))?$/i;

const stemOf = (name: string): string => name.replace(DATASET, '').toLowerCase();

function watch({ args, folder }: Invocation): Watcher {
  const listings = new DeferredListings();
  const stems = new Set<string>();
  // A folder can be a dataset too, and then all its files count.
  const named = new Set(args.map((argument) => posix.resolve(folder, argument)));
  return {
    pass(access: Access): Access[] {
      if (access.kind === 'list' && !named.has(access.path)) return [listings.defer(access)];
      const name = nameOf(access.path).toLowerCase();
      stems.add(stemOf(name)).add(name.replace(/\.[^.]*$/, ''));
      return [access];
    },
    end: () => listings.settle(COMPANIONS, [...stems]),
  };
}

function mayBeCompanion(json: string): NameFilter {
  const stems = new Set(JSON.parse(json) as string[]);
  return (name) => !DATASET.test(name) || stems.has(stemOf(name));
}

export const gdal: Family = {
  programs: [
    {
      names: ['gdalwarp', 'gdal_translate', 'gdalinfo', 'gdaladdo', 'gdaldem', 'gdal_contour'],
      rules: { watch },
    },
  ],
  rules: { selections: { [COMPANIONS]: mayBeCompanion } },
};
