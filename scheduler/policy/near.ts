/** With --near, a step waits for the host that stores its data rather than run elsewhere. */
import type { Context } from '../context';
import type { HostOffer } from '../messages';
import type { Step } from '../step';

/** Once in a run, for the first logins. */
const LOGIN_PATIENCE_MS = 3000;

/** Undefined if the step has no such host, or cannot run there. */
export function hostNear(
  { node, paths: { near } }: Step,
  { hosts, profiles, now, firstDemandAt = now }: Context,
): HostOffer | 'coming' | undefined {
  const { staysHome, unfitHosts } = profiles.of(node);
  if (near === undefined || staysHome) return undefined;
  const host = hosts.find((offer) => offer.near.includes(near));
  if (host) return unfitHosts.has(host.name) ? undefined : host;
  return now - firstDemandAt < LOGIN_PATIENCE_MS ? 'coming' : undefined;
}
