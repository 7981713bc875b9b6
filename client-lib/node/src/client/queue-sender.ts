import { type CacheError, ignore } from "../errors.js";
import type { Methods, QueuedMutation, ServerResponse } from "../methods/index.js";
import { hasSucceeded, isTemporaryFailure } from "../retry.js";
import type { Session } from "../session/index.js";
import { Backoff, unref } from "../timers.js";

/** A mutation to send. `id` is its idempotency key. Above 1 `attempts`, the server may have seen it. */
export type MutationToSend = Pick<
  QueuedMutation,
  "id" | "query" | "document" | "variables" | "operationName" | "attempts"
>;

/**
 * Sends a queued mutation with the app's transport and credentials. It resolves to the server's
 * answer, a refusal included. It rejects if the mutation should be sent again later.
 */
export type Sender = (mutation: MutationToSend) => Promise<ServerResponse>;

export interface SenderListener {
  /** The server has answered, though the daemon cannot pass that on. */
  answered(id: string, response: ServerResponse): void;
  /** The cache lacks what the mutation changed. */
  notStored(mutation: QueuedMutation, response: ServerResponse): void;
}

/** Sends the queue's mutations in order, while the app offers to. */
export class QueueSender {
  readonly #offers: { sender: Sender }[] = [];
  readonly #backoff = new Backoff(1000, 60_000);
  #pause: ReturnType<typeof setTimeout> | undefined;
  #isDraining = false;
  #shouldLookAgain = false;
  /** `sendNow` was called during the attempt under way, so its failure starts no pause. */
  #shouldHurry = false;
  /** A success that the daemon may have missed. It completes the next claim of that mutation. */
  #undelivered: { id: string; response: ServerResponse } | undefined;

  constructor(
    private readonly client: Methods,
    private readonly session: Session,
    private readonly listener: SenderListener,
  ) {}

  /** Returns a function that withdraws the offer. Of several offers, the latest is used. */
  offer(sender: Sender): () => void {
    const offer = { sender };
    this.#offers.push(offer);
    this.sendNow();
    return () => {
      const index = this.#offers.indexOf(offer);
      if (index >= 0) this.#offers.splice(index, 1);
    };
  }

  /** Cuts the backoff short. */
  sendNow(): void {
    clearTimeout(this.#pause);
    this.#pause = undefined;
    this.#shouldHurry = true;
    this.wake();
  }

  /** Looks for a mutation to send, unless it is backing off. */
  wake(): void {
    this.#shouldLookAgain = true;
    if (!this.#isDraining) void this.#drain();
  }

  /** Forgets what it knows of the old account. */
  purged(): void {
    this.#undelivered = undefined;
    this.#backoff.reset();
  }

  async #drain(): Promise<void> {
    this.#isDraining = true;
    while (this.#shouldLookAgain && !this.#pause) {
      this.#shouldLookAgain = this.#shouldHurry = false;
      if (this.#offers.length === 0 && !this.#undelivered) break;
      try {
        await this.#sendFirst();
      } catch (error) {
        // Once the daemon is back, or replaced by a newer one, `wake` is called again.
        const { kind } = error as CacheError;
        if (!["unavailable", "unsupported", "closed"].includes(kind)) this.#backOff();
      }
    }
    this.#isDraining = false;
  }

  async #sendFirst(): Promise<void> {
    const { mutation, lease } = await this.client.claim();
    if (!mutation || lease === undefined) return;
    const { openCount } = this.session;
    const response = await this.#responseTo(mutation);
    if (!response) {
      this.#backOff();
      await this.client.abandon({ lease });
      return;
    }
    this.#backoff.reset();
    this.#shouldLookAgain = true;
    // After a refusal, the next claim may be the user's `retry`, which has to reach the server.
    this.#undelivered = hasSucceeded(response) ? { id: mutation.id, response } : undefined;
    try {
      await this.#complete(mutation, lease, response);
      // A claim ends with its connection, and the daemon then ignores `complete`.
      if (this.session.openCount === openCount) this.#undelivered = undefined;
    } catch (error) {
      this.listener.answered(mutation.id, response);
      this.client.abandon({ lease }).catch(ignore);
      throw error;
    }
  }

  /** Returns `undefined` if the mutation has to be sent again. */
  async #responseTo(mutation: QueuedMutation): Promise<ServerResponse | undefined> {
    if (this.#undelivered?.id === mutation.id) return this.#undelivered.response;
    this.#undelivered = undefined;
    try {
      const response = await this.#offers.at(-1)?.sender(mutation);
      return response && !isTemporaryFailure(response) ? response : undefined;
    } catch {
      return undefined;
    }
  }

  async #complete(
    mutation: QueuedMutation,
    lease: string,
    response: ServerResponse,
  ): Promise<void> {
    try {
      await this.client.complete({ lease, data: response.data, errors: response.errors });
    } catch (error) {
      const { kind, message } = error as CacheError;
      if (!["invalid_data", "invalid_request", "too_large"].includes(kind)) throw error;
      // The daemon will never take this response, and the mutation must not block the queue.
      this.listener.answered(mutation.id, response);
      this.listener.notStored(mutation, response);
      const errors = [{ message: `the server answered, but the cache refused that: ${message}` }];
      await this.client.complete({ lease, errors });
    }
  }

  #backOff(): void {
    if (this.#shouldHurry) return;
    this.#pause = setTimeout(() => {
      this.#pause = undefined;
      this.wake();
    }, this.#backoff.next());
    unref(this.#pause);
  }
}
