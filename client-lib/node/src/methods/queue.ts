import type { JsonObject } from "../json.js";
import type { Guarded, Operation, Reason } from "./queries.js";

/** The parameters of `enqueue`. The variables are on disk while the mutation waits. */
export interface Enqueue extends Operation, Guarded {
  /** The result to show in every app until the real one comes. */
  optimisticData?: unknown;
  /** The strings that stand for ids in `optimisticData`. */
  tempIds?: readonly string[];
}

/** What came of `enqueue`. */
export interface Enqueued {
  stored: boolean;
  id?: string;
  reason?: Reason;
}

/** One mutation in the queue. */
export interface QueuedMutation {
  /** It never repeats, so it serves as an idempotency key. */
  id: string;
  query: string;
  /** With real ids in place of the temporary ones that are known by now. */
  variables: JsonObject;
  operationName?: string;
  /** How often it has been claimed. Above 1, the server may have seen it. */
  attempts: number;
  state: "waiting" | "claimed" | "failed";
  /** The app that queued it. */
  app: string;
  ageMs: number;
  /** Why it failed, as GraphQL errors. */
  errors?: readonly unknown[];
  /** With `claim`: the document to send, as `prepare` gives it. */
  document?: string;
}

/** The result of `claim`. It is empty if nothing waits, or another app is sending. */
export interface Claimed {
  mutation?: QueuedMutation;
  /** Hand it back with `complete` or `abandon`. */
  lease?: string;
}

/** The queue. */
export interface QueueList {
  /** How many mutations wait, a claimed one among them. */
  waiting: number;
  failed: number;
  /** All of them, in order. */
  mutations: QueuedMutation[];
}

/** The notification `completed`: a mutation no longer waits. */
export interface Completed {
  id: string;
  outcome: "sent" | "failed" | "dismissed";
  data?: unknown;
  errors?: readonly unknown[];
}
