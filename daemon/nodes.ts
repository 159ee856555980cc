/**
 * The nodes that leaders and scouts refer to: the script's own, and those that turn up during the
 * run.
 */
import { getOrAdd } from '../common/collections';
import { parsePartialOrder, type PartialOrder } from '../common/partial-order';
import type { NodeReference } from '../protocol/schema/leader';
import { catalogOf, describeJob, describeNode, type NodeInfo } from '../scheduler/catalog';
import type { DaemonOptions } from './options';
import { parser } from './parser';
import type { RunHistory } from './run-history';

function placeOf(origin: string): { file: string; line: number } {
  const colon = origin.lastIndexOf(':');
  return { file: origin.slice(0, colon), line: Number(origin.slice(colon + 1)) };
}

export class Nodes {
  /** One of the scripts may ask how old a file is. */
  compareTimes: boolean;
  private readonly catalog: Map<number, NodeInfo>;

  constructor(
    order: PartialOrder,
    private readonly options: DaemonOptions,
    private readonly history: RunHistory,
  ) {
    this.compareTimes = order.comparesTimes === true;
    this.catalog = catalogOf(order, options);
    history.recall([...this.catalog.values()]);
  }

  /** Adds the node if it is new. */
  resolve(reference: NodeReference): NodeInfo {
    if (reference.partialOrder && !this.catalog.has(reference.id)) this.addScript(reference);
    return getOrAdd(this.catalog, reference.id, () => this.describe(reference));
  }

  private addScript({ origin, partialOrder }: NodeReference): void {
    const order = parsePartialOrder(partialOrder);
    this.compareTimes ||= order.comparesTimes === true;
    const added = catalogOf(order, this.options, placeOf(origin).file);
    for (const [id, node] of added) this.catalog.set(id, node);
    this.history.recall([...added.values()]);
  }

  private describe({ id, origin, text }: NodeReference): NodeInfo {
    const source = { node: id, ...placeOf(origin), text };
    const node =
      source.file === ''
        ? describeJob(source)
        : describeNode(source, parser().factsOfText(text), this.options);
    // One list of hs-parallel says nothing about the next.
    if (!this.options.isJobList) this.history.recall([node]);
    return node;
  }
}
