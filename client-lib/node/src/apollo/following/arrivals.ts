import { intercept } from "../intercept.js";
import type { FieldChange, LocalStore } from "../local/store.js";
import { isEmbedded, memberId } from "../local/values.js";

/** The members that one of Apollo's lists gained from the daemon. */
interface Arrival {
  id: string;
  field: string;
  members: Set<string>;
}

/**
 * Keeps the app from adding a member that another app has already brought.
 *
 * A new object can arrive through the daemon before the app's own mutation or subscription
 * announces it. The app's code cannot know that, and would put it in the list a second time.
 */
export class Arrivals {
  /** The latest last. */
  #arrivals: Arrival[] = [];

  constructor(private readonly store: LocalStore) {
    const { cache } = store;
    intercept(cache, "write", (write, options) => this.#withoutRepeats(() => write(options)));
    intercept(cache, "modify", (modify, options) => this.#withoutRepeats(() => modify(options)));
  }

  /** Notes a change that came from the daemon. */
  note({ id, field, before, after }: FieldChange): void {
    if (before === undefined) return;
    const oldMembers = new Set(membersOf(before));
    const members = new Set(membersOf(after).filter((member) => !oldMembers.has(member)));
    if (members.size === 0) return;
    this.#arrivals = [...this.#arrivals, { id, field, members }].slice(-REMEMBERED);
  }

  clear(): void {
    this.#arrivals = [];
  }

  #withoutRepeats<Result>(change: () => Result): Result {
    const { store } = this;
    if (this.#arrivals.length === 0 || store.isOptimistic) return change();
    return store.batch(() => {
      const earlier = this.#arrivals.map((arrival) => [arrival, this.#valueOf(arrival)] as const);
      const result = change();
      for (const [arrival, before] of earlier) this.#removeRepeats(arrival, before);
      return result;
    });
  }

  #removeRepeats(arrival: Arrival, before: unknown): void {
    const after = this.#valueOf(arrival);
    if (after === before) return;
    const members = membersOf(after);
    const isRepeated = (member: string) => members.indexOf(member) !== members.lastIndexOf(member);
    const repeated = new Set([...arrival.members].filter(isRepeated));
    if (repeated.size === 0) return;
    // Going back to the old value also undoes a count that the app raised.
    const addsNothingElse = members.length === membersOf(before).length + repeated.size;
    const value = addsNothingElse ? before : withoutLaterCopies(after, repeated);
    this.store.set(arrival.id, new Map([[arrival.field, value]]));
  }

  #valueOf({ id, field }: Arrival): unknown {
    return this.store.field(id, field);
  }
}

/** The ids in a list, or in the lists of a connection. An id that two of those share counts once. */
function membersOf(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => memberId(item) ?? []);
  if (!isEmbedded(value)) return [];
  const lists = Object.values(value).filter(Array.isArray).map(membersOf);
  return lists.find((members) => members.length > 0) ?? [];
}

function withoutLaterCopies(value: unknown, repeated: Set<string>): unknown {
  if (Array.isArray(value)) {
    const ids = value.map(memberId);
    return value.filter((_, index) => {
      const id = ids[index];
      return id === undefined || !repeated.has(id) || ids.indexOf(id) === index;
    });
  }
  if (!isEmbedded(value)) return value;
  const fields = Object.entries(value).map(([name, child]) => [
    name,
    withoutLaterCopies(child, repeated),
  ]);
  return Object.fromEntries(fields);
}

const REMEMBERED = 16;
