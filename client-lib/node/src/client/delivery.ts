import { type CacheError, isUnavailable } from "../errors.js";
import type { JsonObject } from "../json.js";
import type { Invalidate, Put, Written } from "../methods/index.js";
import type { NotingConnector } from "../session/channel.js";
import { type Connection, encode, withFields } from "../session/connection.js";
import type { RequestEpoch } from "../session/epochs.js";
import type { Session } from "../session/index.js";
import { since } from "../timers.js";
import { distinct, type EditMethod, forEdit, forMutation } from "./invalidations.js";

/** Where a response stands in the order of writes. */
export interface Timing {
  kind: "query" | "mutation";
  epoch: RequestEpoch;
  /**
   * When a query was sent, or a mutation answered. It is by the wall clock, which unlike the
   * monotonic one runs while a laptop sleeps.
   */
  asOf: number;
  /** The age that the app gave, which `asOf` includes. */
  ageMs?: number;
  tookMs?: number;
  /** Hands over a query's lease, which takes the place of its age. It returns it only once. */
  takeLease?: () => { lease: string; ageMs?: number } | undefined;
}

/** A response on its way to the daemon. */
interface Undelivered extends Timing {
  /** The parameters of its `put`, as text: the app is free to change the originals. */
  params: string;
  hasEffects: boolean;
  tries: number;
  /** The connection that was open, but not answering, when the response came. */
  hungConnection?: Connection;
  /** What to invalidate if it cannot be stored. It is worked out on first use. */
  invalidations?: Invalidate[];
}

/**
 * Gets responses and edits to the daemon, at once or when it is back.
 *
 * A query's response may be lost. A mutation's may not, or the cache would go on serving what the
 * mutation changed. Where one cannot be stored, what it touched is invalidated, and until the
 * daemon has one or the other, a note on disk says so.
 */
export class Delivery {
  /** Responses that wait for the daemon, oldest first. */
  #held: Undelivered[] = [];
  /** The mutations that the note covers. */
  readonly #noted = new Set<Undelivered>();
  /** Invalidations that the daemon has yet to confirm, each with the connection it was sent on. */
  readonly #invalidations = new Map<Invalidate, Connection | undefined>();
  #hasNote = false;

  constructor(
    private readonly session: Session,
    private readonly writeNote: NotingConnector["note"],
  ) {}

  /** Resolves to `undefined` if the response is held for later. */
  async put(put: Put, timing: Timing): Promise<Written | undefined> {
    const { connection, responsive } = this.session;
    const response: Undelivered = {
      ...timing,
      params: this.#encode(put, timing),
      hasEffects: put.effects !== undefined,
      tries: 0,
      hungConnection: responsive ? undefined : connection,
    };
    // The app may end before the daemon answers.
    if (!responsive) this.#note(response);
    try {
      return await this.session.whenOpen(() => this.#send(response));
    } catch (error) {
      this.#failed(response, error as CacheError);
      if (isUnavailable(error)) return undefined;
      throw error;
    }
  }

  /** Resolves to `undefined` if what the edit touches is invalidated instead. */
  async edit<Result>(
    method: EditMethod,
    params: JsonObject,
    call: () => Promise<Result>,
  ): Promise<Result | undefined> {
    // A layer changes nothing that lasts.
    const invalidations = params.layer === undefined ? forEdit(method, params) : [];
    try {
      return await call();
    } catch (error) {
      const { kind } = error as CacheError;
      if (kind !== "closed") this.#invalidate(invalidations);
      if (kind === "unavailable" || kind === "unsupported") return undefined;
      throw error;
    }
  }

  /** Invalidates what a mutation may have changed, now or when the daemon is back. */
  invalidateForMutation(put: Put): void {
    this.#invalidate(forMutation(put));
  }

  /** Sends all that is held, ahead of whatever waits its turn. */
  flush(connection: Connection): void {
    const now = Date.now();
    for (const response of this.#held.splice(0)) {
      response.tries++;
      connection.request("put", this.#lateParams(response, connection, now), (outcome) => {
        if (outcome.error) this.#failed(response, outcome.error);
        else this.#answered(response, outcome.result as unknown as Written);
      });
    }
    this.#sendInvalidations(connection);
  }

  #encode(put: Put, { kind }: Timing): string {
    try {
      const addedWhenSent = { epoch: undefined, ageMs: undefined, tookMs: undefined };
      return encode({ ...put, ...addedWhenSent, data: put.data ?? null });
    } catch (error) {
      const isTooLarge = (error as CacheError).kind === "too_large";
      if (kind === "mutation" && isTooLarge) this.invalidateForMutation(put);
      throw error;
    }
  }

  async #send(response: Undelivered): Promise<Written> {
    response.tries++;
    const { kind, epoch, asOf, tookMs } = response;
    // A mutation that is sent in its turn needs no age. With one it could lose to an earlier call.
    const ageMs = kind === "query" ? since(asOf) : response.ageMs;
    const order = response.takeLease?.() ?? { ageMs, tookMs };
    const params = withFields(response.params, { epoch: epoch.value, ...order });
    const written = (await this.session.request("put", params)) as unknown as Written;
    this.#answered(response, written);
    return written;
  }

  #lateParams(response: Undelivered, connection: Connection, now: number): string {
    const { kind, params, epoch, asOf, tookMs, hungConnection } = response;
    const heldMs = Math.max(0, now - asOf);
    if (kind === "mutation" && hungConnection === connection) {
      // Older results waited in the socket, and the daemon takes them to be new. With its true age
      // this one would lose to them, so the wait counts as part of its request.
      const tookLongerMs = tookMs === undefined ? undefined : tookMs + heldMs;
      return withFields(params, { epoch: epoch.value, tookMs: tookLongerMs });
    }
    return withFields(params, { epoch: epoch.value, tookMs, ageMs: heldMs });
  }

  #answered(response: Undelivered, { stored, reason }: Written): void {
    // Only a daemon that knows `tookMs` makes use of a response with errors.
    const wasUsed = stored || (reason === "errors" && this.session.supports("put.tookMs"));
    const lostEffects = response.hasEffects && !this.session.supports("put.effects");
    if (!wasUsed || lostEffects) this.#giveUp(response);
    else if (this.#noted.delete(response) && this.#noted.size === 0) this.#updateNote();
    const { responsive } = this.session;
    if (responsive) this.#sendInvalidations(responsive);
  }

  #failed(response: Undelivered, error: CacheError): void {
    if (error.kind === "closed") return;
    // A response that is in flight whenever a daemon dies may be what kills it.
    if (!isUnavailable(error) || response.tries >= MAX_TRIES) {
      this.#giveUp(response);
      return;
    }
    this.#held.push(response);
    this.#held.sort((a, b) => a.asOf - b.asOf);
    this.#note(response);
    while (this.#held.length > MAX_HELD || this.#heldSize() > MAX_HELD_SIZE) {
      const dropped = this.#held.find(({ kind }) => kind === "query") ?? this.#held[0];
      this.#held = this.#held.filter((held) => held !== dropped);
      if (dropped) this.#giveUp(dropped);
    }
    const { responsive } = this.session;
    if (responsive) this.flush(responsive);
  }

  #heldSize(): number {
    return this.#held.reduce((size, { params }) => size + params.length, 0);
  }

  #giveUp(response: Undelivered): void {
    this.#noted.delete(response);
    if (response.kind === "mutation") this.#invalidate(this.#invalidationsFor(response));
  }

  #invalidate(invalidations: Invalidate[]): void {
    const unsent = [...this.#invalidations].filter(([, sentOn]) => !sentOn || sentOn.isClosed);
    const known = distinct(unsent.map(([invalidation]) => invalidation));
    for (const invalidation of invalidations) {
      if (known.has(JSON.stringify(invalidation))) continue;
      this.#invalidations.set(invalidation, undefined);
    }
    this.#updateNote();
    const { responsive } = this.session;
    if (responsive) this.#sendInvalidations(responsive);
  }

  #sendInvalidations(connection: Connection): void {
    for (const [invalidation, sentOn] of this.#invalidations) {
      if (sentOn === connection) continue;
      this.#invalidations.set(invalidation, connection);
      connection.request("invalidate", encode(invalidation), ({ error }) => {
        if (connection.isClosed) return;
        if (error?.kind === "storage") {
          // It stays in the note, and goes again later. At once it would only fail again.
          this.#invalidations.set(invalidation, undefined);
          return;
        }
        this.#invalidations.delete(invalidation);
        if (this.#invalidations.size === 0) this.#updateNote();
      });
    }
  }

  #note(response: Undelivered): void {
    if (response.kind === "query" || this.#noted.has(response)) return;
    this.#noted.add(response);
    this.#updateNote();
  }

  #updateNote(): void {
    const ofResponses = [...this.#noted].flatMap((response) => this.#invalidationsFor(response));
    const all = [...ofResponses, ...this.#invalidations.keys()];
    // Even an equal note is written, since another client may have taken the last one.
    if (this.#hasNote || all.length > 0) this.writeNote?.(all);
    this.#hasNote = all.length > 0;
  }

  #invalidationsFor(response: Undelivered): Invalidate[] {
    response.invalidations ??= forMutation(JSON.parse(response.params) as Put);
    return response.invalidations;
  }
}

const MAX_HELD = 256;
const MAX_HELD_SIZE = 16 << 20;
const MAX_TRIES = 3;
