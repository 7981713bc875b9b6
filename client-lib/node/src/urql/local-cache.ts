import {
  composeExchanges,
  type Exchange,
  type ExchangeInput,
  type Operation,
  type OperationResult,
} from "@urql/core";
import { filter, makeSubject, merge, pipe, type Source, subscribe, tap } from "wonka";

/** Where a local cache sends what it puts out. */
export interface Outputs {
  toNetwork: (operation: Operation) => void;
  toApp: (result: OperationResult) => void;
}

/** The app's own cache exchange, run apart from the client so that a logout can replace it. */
export class LocalCache {
  readonly #operations = makeSubject<Operation>();
  readonly #results = makeSubject<OperationResult>();
  readonly #answered = new Set<number>();
  readonly close: () => void;

  constructor(exchange: Exchange, input: ExchangeInput, { toNetwork, toApp }: Outputs) {
    const forward = (operations: Source<Operation>) =>
      merge([this.#results.source, consume(operations, toNetwork)]);
    const run = composeExchanges([exchange])({ ...input, forward });
    const subscription = pipe(run(this.#operations.source), subscribe(toApp));
    this.close = () => subscription.unsubscribe();
  }

  execute(operation: Operation): void {
    this.#operations.next(operation);
  }

  /** Whether it has ever been given data for this query. */
  hasHad(key: number): boolean {
    return this.#answered.has(key);
  }

  receive(result: OperationResult): void {
    if (result.data && result.operation.kind === "query") this.#answered.add(result.operation.key);
    this.#results.next(result);
  }
}

/** A source that gives each value of `source` to `handle`, and emits nothing. */
export function consume<Value>(
  source: Source<Value>,
  handle: (value: Value) => void,
): Source<never> {
  return pipe(
    source,
    tap(handle),
    filter(() => false),
  ) as Source<never>;
}
