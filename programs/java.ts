/**
 * Java runs under many names, so it is known by its library.
 *
 * While it runs, it keeps a file of counters for monitoring tools in a folder that all of a user's
 * Java programs share, and it clears away the files of dead ones. None of that reaches the program.
 */
import type { Access } from '../common/access';
import { nameOf } from '../common/paths';
import type { Family, Watcher } from './family';

const COUNTERS = /^\/tmp\/hsperfdata_[^/]+(\/(\d+|\.)?)?$/;

class JavaWatcher implements Watcher {
  private isJava = false;
  private lastCounters = '';

  pass(access: Access): Access[] {
    this.isJava ||= access.path.endsWith('/libjvm.so');
    if (!this.isJava || !COUNTERS.test(access.path)) return [access];
    this.lastCounters = nameOf(access.path);
    return [];
  }

  ignoresProcess(pid: number): boolean {
    return this.lastCounters === String(pid);
  }
}

export const java: Family = {
  programs: [
    {
      names: ['jps', 'jcmd', 'jstat', 'jstack', 'jmap', 'jinfo'],
      rules: { seesProcesses: true, objection: () => 'looks at other processes' },
    },
  ],
  rules: { watch: () => new JavaWatcher() },
};
