/** Fills in a job's texts for its slot and its host, and adds to its command what options ask. */
import { statSync, writeFileSync } from 'node:fs';

import { toBuffer } from '../../common/bytes';
import { nativePath } from '../../system/real-files';
import { variable } from './caller';
import type { Options } from './command-line/options';
import { LARGEST_INT, matching, unescaped } from './command-line/values';
import { kindAt, readBytes } from './files';
import { HERE, type Login } from './hosts/logins';
import { usesSlurm } from './hosts/places';
import { chosenVariables, remoteScript } from './hosts/remote-job';
import { jobShell } from './hosts/ssh';
import type { Job, PreparedJob } from './job';
import { ParallelError } from './messages';
import type { ResultNames } from './outcome/result-names';
import type { Perl } from './template/perl';
import { quote } from './template/quote';
import type { Template, Text } from './template/template';
import { WorkFolder } from './work-folder';

/** What Linux takes as one argument. */
const LONGEST_COMMAND = 131_000;

const TO_FILE = `trap 'rm -f "$PARALLEL_TMP"' EXIT; cat > "$PARALLEL_TMP"; `;
/** Opening it once more frees the writer, should the command not have read. */
const TO_FIFO =
  `mkfifo "$PARALLEL_TMP"; trap ': <> "$PARALLEL_TMP"; rm -f "$PARALLEL_TMP"' EXIT; ` +
  '(cat <&9 > "$PARALLEL_TMP" &) 9<&0; exec < /dev/null; ';

export const sizeOfFiles = (files: readonly string[]): number =>
  files.reduce((sum, file) => sum + (kindAt(file) ? statSync(nativePath(file)).size : 0), 0);

/** The definitions that env_parallel hands over, as text or in a file. */
function definitions(): string {
  const value = variable('PARALLEL_ENV');
  if (value === undefined) return '';
  return `${(kindAt(value) ? readBytes(value) : value).replaceAll('\x01', '\n')}\n`;
}

const thenRemoving = (script: string, removal: string): string =>
  `(${script}\n); hs_status=$?; ${removal}; exit $hs_status`;

export interface PreparerSetting {
  options: Options;
  template: Template;
  resultNames: ResultNames;
  perl: Perl;
  folder: string;
}

export class Preparer {
  readonly workFolder: WorkFolder;
  private readonly definitions = definitions();
  private readonly tag: Text | undefined;
  private readonly tries: Text;
  private readonly filters: Text[];
  private readonly sent: Text[];
  private readonly returned: Text[];
  private readonly templates: { name: Text; content: Text }[];
  private chosenVariables: string[] | undefined;

  constructor(private readonly setting: PreparerSetting) {
    const { template, options } = setting;
    const { given } = options;
    const texts = (sources: string[]): Text[] => sources.map((source) => template.text(source));
    this.workFolder = new WorkFolder(given.last('workFolder'), template);
    const isTagged = given.has('tag', 'tagString');
    this.tag = isTagged ? template.text(given.parsed('tagString', unescaped)) : undefined;
    this.tries = template.text(given.last('retries') ?? '1');
    this.filters = texts(given.all('filter'));
    const sendsArgument = given.has('transfer') || (given.has('trc') && !given.has('transferFile'));
    this.sent = [...(sendsArgument ? [template.text()] : []), ...texts(given.all('transferFile'))];
    this.returned = texts([...given.all('return'), ...given.all('trc')]);
    this.templates = given.all('template').map((pair) => {
      const [, file, name] = /^([^=]+)=(.+)$/s.exec(pair) ?? [];
      if (!file || !name) throw new ParallelError(`--template takes FILE=NAME, not '${pair}'`);
      return { name: template.text(name), content: template.text(readBytes(file)) };
    });
  }

  /** The variables that differ between jobs, but for those that hs-job sets. */
  private variablesOf(slot: number, { name, host }: Login): string[] {
    const fromZero = this.setting.options.given.last('slotVariable') ?? 'PARALLEL_JOBSLOT0';
    return [
      `PARALLEL_JOBSLOT=${slot}`,
      `${fromZero}=${slot - 1}`,
      `PARALLEL_SSHLOGIN=${name}`,
      `PARALLEL_SSHHOST=${host}`,
    ];
  }

  private triesOf(job: Job, slot: number): number {
    try {
      return (
        Number(matching(/^\d+$/, this.tries(job, slot).join(' '), 'a whole number')[0]) ||
        LARGEST_INT
      );
    } catch (error) {
      throw new ParallelError(`--retries ${(error as Error).message}`);
    }
  }

  private tagOf(job: Job, slot: number): string {
    const { given } = this.setting.options;
    if (!this.tag) return '';
    const namesHost = job.hostName !== undefined && !given.has('tagString');
    return `${namesHost ? job.hostName : this.tag(job, slot).join(' ')}\t`;
  }

  /** What runs, on whichever host. */
  private coreOf(command: string): string {
    const { given } = this.setting.options;
    const quotings = given.all('shellQuote');
    if (quotings.length > 0) return `printf '%s\\n' ${quotings.reduce(quote, quote(command))}`;
    const forBlock = (given.has('cat') ? TO_FILE : '') + (given.has('fifo') ? TO_FIFO : '');
    return forBlock + this.definitions + command;
  }

  private scriptHere(core: string, job: Job, slot: number): string {
    const { options } = this.setting;
    const path = this.workFolder.here(job, slot);
    const folder = quote(path ?? '');
    const entering = `[ -d ${folder} ] || mkdir -p -- ${folder}; cd -- ${folder} || exit 255; `;
    let script = path === undefined ? core : entering + core;
    if (this.workFolder.isOwn) script = thenRemoving(script, `rm -rf -- ${folder}`);
    if (!usesSlurm(options) || !options.given.has('independent')) return script;
    const more = options.given.last('slurmOptions') ?? '';
    const nice = options.niceness === undefined ? '' : `nice -n ${options.niceness}`;
    const there = quote(`export PARALLEL_TMP="$(mktemp -u)"; ${script}`);
    return `exec srun --quiet --nodes=1 --ntasks=1 --exact ${more} ${nice} ${quote(jobShell())} -c ${there}`;
  }

  /** The files of --template are written at the job's start, since jobs may share a name. */
  private withTemplates(script: string, job: Job, slot: number): string {
    const { folder, options } = this.setting;
    const names = this.templates.map(({ name }) => quote(name(job, slot).join(' ')));
    const copies = this.templates.map(({ content }, index) => {
      const filled = `${folder}/template${job.sequence}-${index}`;
      writeFileSync(nativePath(filled), toBuffer(content(job, slot).join(' ')));
      return `cat ${quote(filled)} > ${names[index]} || exit 255; `;
    });
    const cleansUp = names.length > 0 && options.given.has('cleanup', 'trc');
    return (
      copies.join('') + (cleansUp ? thenRemoving(script, `rm -f -- ${names.join(' ')}`) : script)
    );
  }

  private scriptFor(
    command: string,
    job: Job,
    slot: number,
    login: Login,
  ): Pick<PreparedJob, 'script' | 'sentBytes' | 'returned'> {
    const { options } = this.setting;
    const core = this.coreOf(command);
    if (login.name === HERE) {
      return { script: this.scriptHere(core, job, slot), sentBytes: 0, returned: [] };
    }
    const filesOf = (texts: Text[]): string[] =>
      texts.flatMap((text) => text(job, slot)).filter(Boolean);
    const [sent, returned] = [filesOf(this.sent), filesOf(this.returned)];
    const variables = [
      ...(this.chosenVariables ??= chosenVariables(options)),
      ...this.variablesOf(slot, login),
      `PARALLEL_SEQ=${job.sequence}`,
      `PARALLEL_PID=${process.pid}`,
    ];
    const workFolder = this.workFolder.onOtherHost(job, slot);
    const isWorkFolderOwn = this.workFolder.isOwn;
    const remote = { script: core, variables, workFolder, isWorkFolderOwn, sent, returned };
    return { script: remoteScript(login, remote, options), sentBytes: sizeOfFiles(sent), returned };
  }

  /** All that --dry-run needs. This also decides whether the job is skipped. */
  describe(job: Job, slot: number): { command: string; tag: string } {
    const { template, perl } = this.setting;
    const command = template.command(job, slot);
    const tag = this.tagOf(job, slot);
    const passes = (filter: Text): boolean =>
      perl.ask('test', filter(job, slot).join(' '))[0] !== '';
    job.isSkipped ||= !this.filters.every(passes);
    checkLength(command, job);
    return { command, tag };
  }

  prepare(job: Job, slot: number, login: Login): PreparedJob {
    const { command, tag } = this.describe(job, slot);
    const { script, sentBytes, returned } = this.scriptFor(command, job, slot, login);
    // GNU parallel does not count what a job reads from a file for itself.
    const fedBytes = job.input?.isOwn ? (job.input.ranges[0]?.[1] ?? 0) : 0;
    return {
      job,
      hostName: login.name,
      variables: this.variablesOf(slot, login),
      command,
      tag,
      tries: this.triesOf(job, slot),
      resultsName: this.setting.resultNames.of(job, slot),
      script: job.isSkipped ? 'true' : checkLength(this.withTemplates(script, job, slot), job),
      sentBytes: sentBytes + fedBytes,
      returned,
    };
  }
}

function checkLength(text: string, { sequence }: Job): string {
  if (text.length <= LONGEST_COMMAND) return text;
  throw new ParallelError(`the command line of job ${sequence} is too long (${text.length} bytes)`);
}
