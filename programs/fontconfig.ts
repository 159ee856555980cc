/**
 * Fontconfig is a library, which programs that draw text use. It asks what file system a folder of
 * fonts is on only to learn whether its cache can trust the folder's time.
 */
import type { Access } from '../common/access';
import type { Family, Watcher } from './family';

class FontconfigWatcher implements Watcher {
  private isLoaded = false;

  pass(access: Access): Access[] {
    this.isLoaded ||= access.kind === 'open' && access.path.endsWith('/fonts.conf');
    return [access];
  }

  ignoresDiskOf(path: string): boolean {
    return this.isLoaded && /^\/usr\/|font/i.test(path);
  }
}

export const fontconfig: Family = { programs: [], rules: { watch: () => new FontconfigWatcher() } };
