/**
 * The nodes that leaders and scouts refer to: the script's own, and those that turn up during the
 * run.
 */
import { createRequire } from 'node:module';

import { getOrAdd } from '../common/collections';
import type { Facts, PartialOrder } from '../common/partial-order';
import type * as FactsModule from '../preprocessor/facts';
import type { NodeReference } from '../protocol/schema/leader';
import { catalogOf, describeJob, describeNode, type NodeInfo } from '../scheduler/catalog';
import type { DaemonOptions } from './options';
import type { RunHistory } from './run-history';

/**
 * Only a script that calls sourced functions needs the parser here, so it has a bundle of its own.
 */
function parsedFacts(text: string): Facts {
  return (createRequire(__filename)('./facts.js') as typeof FactsModule).factsOfText(text);
}

export class Nodes {
  private readonly catalog: Map<number, NodeInfo>;

  constructor(
    order: PartialOrder,
    private readonly options: DaemonOptions,
    private readonly history: RunHistory,
  ) {
    this.catalog = catalogOf(order, options.overlapSleep);
    history.recall([...this.catalog.values()]);
  }

  /** Adds the node if it is new. */
  resolve(reference: NodeReference): NodeInfo {
    return getOrAdd(this.catalog, reference.id, () => this.describe(reference));
  }

  private describe({ id, origin, text }: NodeReference): NodeInfo {
    const colon = origin.lastIndexOf(':');
    const source = {
      node: id,
      file: origin.slice(0, colon),
      line: Number(origin.slice(colon + 1)),
      text,
    };
    const node =
      source.file === ''
        ? describeJob(source)
        : describeNode(source, parsedFacts(text), this.options.overlapSleep);
    // One list of hs-parallel says nothing about the next.
    if (!this.options.isJobList) this.history.recall([node]);
    return node;
  }
}
