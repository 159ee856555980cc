/** For a program of which only its whole run shows which names of a listing have mattered. */
import type { Access, AccessOf } from '../common/access';
import { NO_NAMES } from './family';

export class DeferredListings {
  private readonly listings = new Map<string, AccessOf<'list'>>();

  /** Returns what to record meanwhile. */
  defer(listing: AccessOf<'list'>): Access {
    this.listings.set(listing.path, listing);
    return { ...listing, only: NO_NAMES };
  }

  /** `detail` goes to the selection as JSON. */
  settle(selection: string, detail: unknown): Access[] {
    const only = `${selection}:${JSON.stringify(detail)}`;
    return [...this.listings.values()].map((listing) => ({ ...listing, only }));
  }
}
