/** --basefile: files that each host gets once, before the first job. */
import type { Options } from '../command-line/options';
import { checkReadable, kindAt } from '../files';
import { ParallelError } from '../messages';
import { HERE } from './logins';
import type { Place } from './places';
import { runQuietly } from './ssh';
import { Transfers } from './transfers';

export class BaseFiles {
  private readonly files: string[];
  private readonly hosts: { name: string; transfers: Transfers }[];

  constructor(
    private readonly options: Options,
    places: readonly Place[],
    workFolder: () => string,
  ) {
    this.files = options.given.all('baseFile');
    const others = this.files.length > 0 ? places.filter(({ login }) => login.name !== HERE) : [];
    this.hosts = others.map(({ login }) => ({
      name: login.name,
      transfers: new Transfers(login, workFolder(), options.given),
    }));
  }

  async send(): Promise<void> {
    if (this.hosts.length === 0) return;
    for (const file of this.files.filter((name) => kindAt(name) !== 'folder')) checkReadable(file);
    if (
      this.options.given.last('workFolder') === '...' &&
      this.files.some((file) => !file.startsWith('/'))
    ) {
      throw new ParallelError('with --workdir ..., --basefile needs an absolute name');
    }
    await Promise.all(
      this.hosts.map(async ({ name, transfers }) => {
        const { hasSucceeded } = await runQuietly(
          this.files.map((file) => transfers.send(file)).join(' && '),
        );
        if (!hasSucceeded) throw new ParallelError(`--basefile: the copy to ${name} has failed`);
      }),
    );
  }

  async cleanUp(): Promise<void> {
    if (!this.options.given.has('cleanup', 'trc')) return;
    await Promise.all(this.hosts.map(({ transfers }) => runQuietly(transfers.remove(this.files))));
  }
}
