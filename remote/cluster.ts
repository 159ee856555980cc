/** The stage and the pool of a run. Neither is made before a step could use another host. */
import type { Layout } from '../overlay-sandbox/layout';
import type { RemoteSettings } from '../protocol/schema/start';
import { factsOfThisHost, ownGroups } from './host-facts';
import { Pool, type PoolSetting } from './hosts/pool';
import { slurmSource } from './hosts/slurm';
import { fixedSource, type Source } from './hosts/source';
import { sshLaunches } from './hosts/ssh';
import { placeForStage, Stage } from './stage';

export interface ClusterSetting {
  settings: RemoteSettings;
  layout: Layout;
  /** How many commands the script runs at once on its own host. */
  ownSlots: number;
  outputLimit: number;
}

export interface Cluster {
  stage: Stage;
  pool: Pool;
}

export interface ClusterListener extends Pick<
  PoolSetting,
  'hear' | 'isBusy' | 'hasChanged' | 'hasLost'
> {
  lacksSource(why: string): void;
}

async function sourcesOf(
  { settings, ownSlots }: ClusterSetting,
  listener: ClusterListener,
): Promise<Source[]> {
  const sources = [fixedSource(sshLaunches(settings))];
  try {
    if (settings.usesSlurm) sources.push(await slurmSource(settings, ownSlots));
  } catch (error) {
    listener.lacksSource(`--slurm: ${(error as Error).message}`);
  }
  return sources;
}

/** Rejects with an error whose message is for the user. */
export async function openCluster(
  setting: ClusterSetting,
  listener: ClusterListener,
): Promise<Cluster> {
  const { settings, layout, outputLimit } = setting;
  const place = placeForStage(settings, layout);
  if (place === undefined) {
    throw new Error('there is no place for the stage; name one with --stage');
  }
  const stage = new Stage(place, layout.runDir);
  const { bash, strace, environment } = settings;
  const welcome = {
    stage: stage.path,
    bash,
    groups: ownGroups(),
    usesStrace: strace !== '',
    outputLimit,
  };
  const sources = await sourcesOf(setting, listener);
  // After the first outposts have been started, which take longer.
  const ownFacts = new Promise(setImmediate).then(() => factsOfThisHost(welcome, 1));
  return { stage, pool: new Pool(sources, { ...listener, welcome, ownFacts, environment }) };
}
