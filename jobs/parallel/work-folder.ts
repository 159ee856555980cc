/** --workdir: where a job runs. On another host, a relative name starts in the login folder. */
import { realpathSync } from 'node:fs';
import { hostname } from 'node:os';
import { posix } from 'node:path';

import { isWithin } from '../../common/paths';
import { nativePath } from '../../system/real-files';
import { homeFolder } from './caller';
import { kindAt } from './files';
import type { Job } from './job';
import type { Template, Text } from './template/template';

const realPathOf = (path: string): string => realpathSync.native(nativePath(path), 'latin1');

/** The home folder may have another name on another host. */
function presentFolder(): string {
  const [here, home] = [realPathOf('.'), kindAt(homeFolder()) && realPathOf(homeFolder())];
  return home && isWithin(here, home) ? posix.relative(home, here) || '.' : here;
}

export class WorkFolder {
  /** Each job has one of its own, which goes when the job ends. */
  readonly isOwn: boolean;
  private readonly text: Text;

  constructor(
    private readonly value: string | undefined,
    template: Template,
  ) {
    this.isOwn = value === '...';
    this.text = template.text(value ?? '.');
  }

  onOtherHost(job: Job, slot: number): string {
    if (this.isOwn) return `.parallel/tmp/${hostname()}-${process.pid}-${job.sequence}`;
    return this.value === '.' ? presentFolder() : this.text(job, slot).join(' ') || '.';
  }

  /** Undefined if the job stays where hs-parallel is. */
  here(job: Job, slot: number): string | undefined {
    if (this.value === undefined || this.value === '.') return undefined;
    const folder = this.onOtherHost(job, slot);
    return this.isOwn ? `${homeFolder()}/${folder}` : folder;
  }
}
