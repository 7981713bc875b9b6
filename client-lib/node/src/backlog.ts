import { type Connection, encode } from "./connection.js";
import { isUnavailable } from "./errors.js";
import { objectsIn } from "./json.js";
import type { Put } from "./methods/index.js";
import { since } from "./timers.js";

/** A result that the daemon has yet to get. */
export interface Parcel {
  /** The parameters of its `put`, as text: the app is free to change the originals. */
  params: string;
  /** By the wall clock, which unlike the monotonic one runs while a laptop sleeps. */
  arrivedAt: number;
  /** The connection that was open, but not answering, when the result came. */
  behind?: Connection;
}

/** Results of mutations that missed the daemon. Without them it would serve old values as fresh. */
export class Backlog {
  #parcels: Parcel[] = [];
  #size = 0;
  /** The types in results that cannot be delivered. */
  readonly #types = new Set<string>();

  add(parcel: Parcel): void {
    this.#parcels.push(parcel);
    this.#size += parcel.params.length;
    while (this.#size > MAX_SIZE) {
      const { params } = this.#parcels.shift() as Parcel;
      this.#size -= params.length;
      this.#distrust(JSON.parse(params) as Put);
    }
  }

  /** Sends all that it holds, and takes back what does not arrive. */
  flush(connection: Connection): void {
    const parcels = this.#parcels;
    this.#parcels = [];
    this.#size = 0;
    for (const parcel of parcels) {
      const put = JSON.parse(parcel.params) as Put;
      if (put.epoch === undefined) {
        // A logout may have come since, and nothing could tell the daemon so.
        this.#distrust(put);
        continue;
      }
      // A daemon that wakes dates what waited in its socket from then. With its true age, this
      // result would lose to the older ones there.
      const heldMs = parcel.behind === connection ? 0 : since(parcel.arrivedAt);
      const ageMs = (put.ageMs ?? 0) + heldMs || undefined;
      connection.request("put", JSON.stringify({ ...put, ageMs }), ({ error }) => {
        if (isUnavailable(error)) this.add(parcel);
      });
    }
    const types = [...this.#types];
    this.#types.clear();
    for (const type of types) {
      connection.request("invalidate", encode({ type }), ({ error }) => {
        if (isUnavailable(error)) this.#types.add(type);
      });
    }
  }

  clear(): void {
    this.#parcels = [];
    this.#size = 0;
    this.#types.clear();
  }

  #distrust({ data }: Put): void {
    for (const { __typename } of objectsIn(data)) {
      if (typeof __typename === "string") this.#types.add(__typename);
    }
  }
}

const MAX_SIZE = 4 << 20;
