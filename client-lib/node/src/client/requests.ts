/** An app's requests to its server, each with its place in the order of the cache's writes. */

import { type CacheError, ignore } from "../errors.js";
import type { JsonObject } from "../json.js";
import type {
  Answer,
  Effects,
  Get,
  Methods,
  Operation,
  Put,
  ServerResponse,
  Written,
} from "../methods/index.js";
import { encode } from "../session/connection.js";
import type { Session } from "../session/index.js";
import { since } from "../timers.js";
import type { Delivery } from "./delivery.js";

/** A response, and how to store it. */
export type ResponseToStore = ServerResponse & Pick<Put, "ttlMs" | "staleMs" | "persist">;

/** A query that is on its way to the server. */
export interface QueryRequest<Data = JsonObject> {
  /** What the cache has. With the lease `onMiss`, await it before sending the query. */
  readonly answer: Promise<Answer<Data>>;
  /** Stores the response. Resolves to `undefined` if it is held until the daemon is back. */
  put(response: ResponseToStore): Promise<Written | undefined>;
  /** Gives an unused lease back, so that other apps need not wait. Always call it. */
  end(): void;
}

/** The parameters of `beginMutation`. */
export interface BeginMutation extends Operation {
  /** It is a subscription, whose results are in order however long it has run. */
  subscription?: boolean;
}

/** A mutation or subscription that is on its way to the server. */
export interface MutationRequest {
  /** The name of its optimistic layer. */
  readonly layer: string;
  /** The epoch in which it began, for other writes that belong to it. */
  readonly epoch: Promise<number>;
  /** Shows a result in every app until `end`. Resolves to `undefined` if the daemon cannot. */
  showOptimistic(data: unknown, options?: { effects?: Effects }): Promise<Written | undefined>;
  /** Stores a result. Resolves to `undefined` if it is held until the daemon is back. */
  put(response: ResponseToStore & { effects?: Effects }): Promise<Written | undefined>;
  /**
   * Says that no result came, though the server may have acted: a timeout, a lost connection or a
   * 5xx. It invalidates the types in the optimistic result, and the lists that effects name.
   */
  outcomeUnknown(expected?: { data?: unknown; effects?: Effects }): void;
  /** Removes the optimistic layer. */
  end(): void;
}

/** Begins requests for one client. */
export class Requests {
  #layerCount = 0;
  #resultCount = 0;
  #unansweredResults = 0;
  #lastAnsweredAt = 0;

  constructor(
    private readonly client: Methods & { epoch(): Promise<number | undefined> },
    private readonly session: Session,
    private readonly delivery: Delivery,
  ) {}

  beginQuery<Data>(get: Get): QueryRequest<Data> {
    const { session } = this;
    const operation = operationOf(get);
    const waitsOnLease = get.lease === "onMiss";
    // While the client connects, the query leaves before its lease is given, so its age counts.
    const isSentBeforeLease = !waitsOnLease && !session.responsive;
    const epoch = session.epochOfRequest();
    let sentAt = Date.now();
    let lease: { id: string; openCount: number } | undefined;
    let hasEnded = false;

    const takeLease = () => {
      const id = lease?.openCount === session.openCount ? lease.id : undefined;
      lease = undefined;
      if (id === undefined) return undefined;
      return { lease: id, ageMs: isSentBeforeLease ? since(sentAt) : undefined };
    };
    const abandonLease = () => {
      if (!lease) return;
      // Not at once: an earlier `put` may be waiting for the connection, and will use the lease.
      session.send(() => {
        const unused = takeLease()?.lease;
        if (unused) session.connection?.request("abandon", encode({ lease: unused }));
      });
    };
    const onResult = (result: JsonObject) => {
      if (typeof result.lease !== "string") return;
      lease = { id: result.lease, openCount: session.openCount };
      if (hasEnded) abandonLease();
    };
    const lookUp = async () => {
      const params = encode({ ...get, lease: get.lease ?? "always" });
      try {
        return (await session.request("get", params, { waitsOnLease, onResult })) as Answer<Data>;
      } finally {
        if (waitsOnLease) sentAt = Date.now();
      }
    };
    const answer = lookUp();
    answer.catch(ignore);

    return {
      answer,
      put: (response) =>
        this.delivery.put(putOf(operation, response), {
          kind: "query",
          epoch,
          asOf: sentAt,
          takeLease,
        }),
      end() {
        hasEnded = true;
        abandonLease();
      },
    };
  }

  beginMutation({ subscription, ...params }: BeginMutation): MutationRequest {
    const { client, session, delivery } = this;
    const operation = operationOf(params);
    const layer = `mutation-${++this.#layerCount}`;
    const epoch = session.epochOfRequest();
    const tookMs = this.#startClock();
    let optimistic: { data?: unknown; effects?: Effects } = {};
    let isLayerUsed = false;

    return {
      get layer() {
        isLayerUsed = true;
        return layer;
      },
      epoch: client.epoch().then(() => epoch.value),
      showOptimistic(data, { effects } = {}) {
        optimistic = { data, effects };
        isLayerUsed = true;
        const put = { ...operation, data, effects, layer };
        const sent = session.whenOpen(() => client.put({ ...put, epoch: epoch.value }));
        return sent.catch((error: unknown) => {
          const { kind } = error as CacheError;
          if (kind === "unavailable" || kind === "unsupported") return undefined;
          throw error;
        });
      },
      put: async (response) => {
        // A subscription stays with the login that it began in.
        if (subscription && epoch.value < (session.epoch ?? 0)) {
          return { stored: false, persisted: false, reason: "superseded" };
        }
        const put = { ...putOf(operation, response), effects: response.effects };
        const timing = { epoch, asOf: Date.now(), tookMs: subscription ? undefined : tookMs() };
        return this.#countResult(delivery.put(put, { kind: "mutation", ...timing }));
      },
      outcomeUnknown({ data, effects } = optimistic) {
        delivery.invalidateForMutation({ ...operation, data, effects });
      },
      end() {
        if (isLayerUsed) client.removeLayer({ layer }).catch(ignore);
      },
    };
  }

  /**
   * Starts timing a mutation, and returns a function that gives its `tookMs`.
   *
   * The daemon dates a result from when it reads it. So this client's previous result, sent just
   * before this mutation began, could seem to overlap it and invalidate their field. The time until
   * the daemon answered that result is left out, unless another really did come meanwhile.
   */
  #startClock(): () => number {
    const startedAt = Date.now();
    const resultCount = this.#resultCount;
    return () => {
      if (this.#resultCount > resultCount) return since(startedAt) + 1;
      if (this.#unansweredResults > 0) return 0;
      return since(Math.max(startedAt, this.#lastAnsweredAt + 1));
    };
  }

  async #countResult<Result>(sent: Promise<Result>): Promise<Result> {
    this.#resultCount++;
    this.#unansweredResults++;
    try {
      return await sent;
    } finally {
      this.#unansweredResults--;
      this.#lastAnsweredAt = Date.now();
    }
  }
}

/** Copies the operation. If the app changed its variables, the response would get another key. */
function operationOf({ query, variables, operationName }: Operation): Operation {
  const operation = { query, variables, operationName };
  try {
    return JSON.parse(encode(operation)) as Operation;
  } catch {
    // It is not JSON. Each call that sends it rejects with the cause.
    return operation;
  }
}

function putOf(operation: Operation, response: ResponseToStore): Put {
  const { data, errors, ttlMs, staleMs, persist } = response;
  return { ...operation, data, errors, ttlMs, staleMs, persist };
}
