import { CacheError, ignore, notify } from "../errors.js";
import { type JsonObject, objectsIn } from "../json.js";
import type { Completed, Enqueue, Methods, QueueList, ServerResponse } from "../methods/index.js";
import { encode, withFields } from "../session/connection.js";
import type { Session } from "../session/index.js";
import { QueueSender, type Sender } from "./queue-sender.js";
import type { Requests } from "./requests.js";

/** The parameters of `queueMutation`. */
export type QueueMutation = Omit<Enqueue, "epoch">;

/** A mutation that has been accepted. */
export interface PendingMutation {
  /** Its id in the queue. It has none if there is no daemon, and it is sent directly. */
  id?: string;
  /** The server's response, whichever app sent it. A refusal has only `errors`. */
  result: Promise<ServerResponse>;
}

/** One client's view of the offline queue: its own mutations, and those who watch. */
export class Queue {
  readonly sender: QueueSender;
  /** By id, what ends the wait for each of this client's mutations. */
  readonly #awaited = new Map<string, (outcome: ServerResponse | CacheError) => void>();
  readonly #listeners = new Set<(queue: QueueList) => void>();
  /** How many mutations waited when the daemon last said. */
  #waiting = 0;
  #isListing = false;
  #shouldListAgain = false;

  constructor(
    private readonly client: Methods,
    private readonly session: Session,
    private readonly requests: Requests,
  ) {
    this.sender = new QueueSender(client, session, {
      answered: (id, response) => this.#awaited.get(id)?.(response),
      notStored: (mutation, { data }) => requests.beginMutation(mutation).outcomeUnknown({ data }),
    });
  }

  async add(mutation: QueueMutation, sender: Sender): Promise<PendingMutation> {
    const { session } = this;
    const params = encode({ ...mutation, epoch: undefined });
    if ([...objectsIn(mutation.variables)].some((value) => value instanceof Blob)) {
      const message = "a mutation that uploads a file cannot be queued: the queue keeps only JSON";
      throw new CacheError("invalid_request", message);
    }
    const epoch = session.epochOfRequest();
    const progress: { isSent?: boolean; pending?: PendingMutation } = {};
    // This runs before any later message is handled, since another app may complete it at once.
    const onResult = ({ id }: JsonObject) => {
      if (typeof id === "string") progress.pending = { id, result: this.#await(id, sender) };
    };
    try {
      await session.whenOpen(() => {
        session.require("enqueue");
        progress.isSent = true;
        return session.request("enqueue", withFields(params, { epoch: epoch.value }), { onResult });
      });
    } catch (error) {
      // Sent directly, it could reach the server twice, or overtake those that wait.
      const mustWait = this.#waiting > 0 || this.#awaited.size > 0;
      if (progress.isSent || mustWait || (error as CacheError).kind === "closed") throw error;
      return { result: markHandled(this.#sendDirectly(mutation, sender)) };
    }
    if (!progress.pending) throw loggedOut();
    return progress.pending;
  }

  watch(listener: (queue: QueueList) => void): () => void {
    this.#listeners.add(listener);
    void this.#list();
    return () => this.#listeners.delete(listener);
  }

  /** Catches up with what happened while the daemon was away. */
  reconnected(): void {
    void this.#list();
    this.sender.wake();
  }

  notified(method: string, params: JsonObject): void {
    if (method === "completed") this.#completed(params as unknown as Completed);
    if (method !== "queued") return;
    this.#waiting = Number(params.waiting);
    if (this.#listeners.size > 0) void this.#list();
    if (this.#waiting > 0) this.sender.wake();
  }

  purged(): void {
    this.#waiting = 0;
    this.sender.purged();
    this.#endAll(loggedOut());
    void this.#list();
  }

  close(): void {
    this.#endAll(new CacheError("closed", "the client is closed; the mutation stays queued"));
  }

  #await(id: string, sender: Sender): Promise<ServerResponse> {
    const withdraw = this.sender.offer(sender);
    // As any call under way does, it keeps the process alive.
    const keepAlive = setInterval(ignore, 2 ** 30);
    const result = new Promise<ServerResponse>((resolve, reject) => {
      this.#awaited.set(id, (outcome) => {
        this.#awaited.delete(id);
        clearInterval(keepAlive);
        withdraw();
        if (outcome instanceof CacheError) reject(outcome);
        else resolve(outcome);
      });
    });
    return markHandled(result);
  }

  async #sendDirectly(mutation: QueueMutation, sender: Sender): Promise<ServerResponse> {
    const { query, variables = {}, operationName, optimisticData } = mutation;
    const request = this.requests.beginMutation(mutation);
    try {
      const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
      const response = await sender({ id, query, variables, operationName, attempts: 1 });
      request.put(response).catch(ignore);
      return response;
    } catch (error) {
      request.outcomeUnknown({ data: optimisticData });
      throw error;
    }
  }

  #completed({ id, outcome, data, errors }: Completed): void {
    const dismissed = new CacheError("dismissed", "the mutation was removed from the queue");
    this.#awaited.get(id)?.(outcome === "dismissed" ? dismissed : { data, errors });
    // Some app has reached the server.
    if (outcome === "sent") this.sender.sendNow();
  }

  #endAll(error: CacheError): void {
    for (const end of this.#awaited.values()) end(error);
  }

  /** Lists the queue, which also subscribes to it. Changes that come meanwhile share one call. */
  async #list(): Promise<void> {
    this.#shouldListAgain = true;
    if (this.#isListing) return;
    this.#isListing = true;
    while (this.#shouldListAgain && this.#listeners.size + this.#awaited.size > 0) {
      this.#shouldListAgain = false;
      const ids = [...this.#awaited.keys()];
      const queue = await this.client.queue().catch(ignore);
      if (queue) this.#listed(queue, ids);
    }
    this.#isListing = false;
  }

  /** `ids` are those that were awaited when the list was asked for. */
  #listed(queue: QueueList, ids: string[]): void {
    this.#waiting = queue.waiting;
    const byId = new Map(queue.mutations.map((mutation) => [mutation.id, mutation]));
    for (const id of ids) {
      const mutation = byId.get(id);
      if (mutation?.state === "failed") this.#awaited.get(id)?.({ errors: mutation.errors });
      if (mutation) continue;
      const message = "the mutation left the queue while this client was disconnected";
      this.#awaited.get(id)?.(new CacheError("result_unknown", message));
    }
    for (const listener of [...this.#listeners]) notify(listener, queue);
  }
}

function loggedOut(): CacheError {
  return new CacheError("superseded", "a logout removed the mutation");
}

/** An app need not await the result, so a failure is no unhandled rejection. */
function markHandled<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(ignore);
  return promise;
}
