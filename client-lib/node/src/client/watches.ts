import { CacheError, notify } from "../errors.js";
import type { JsonObject } from "../json.js";
import type { Cause, State } from "../methods/index.js";
import { type Connection, encode } from "../session/connection.js";
import type { Session } from "../session/index.js";

/**
 * A state of a watch. The first has the cause `start`. After the daemon comes back there is one
 * with the cause `reconnect`, whether or not anything has changed.
 */
export type WatchEvent<Data = JsonObject> = State<Data> & { cause: Cause | "start" | "reconnect" };

/** One watch, which outlives connections. */
export interface Watcher {
  params: string;
  listener: (event: WatchEvent) => void;
  onError: (error: CacheError) => void;
  /** Its `watch` request waits for its turn, or for its reply. */
  isStarting?: boolean;
  hasStarted?: boolean;
  /** The connection on which it last started, and the daemon's name for it there. */
  connection?: Connection;
  id?: unknown;
}

/** The watches of a client. */
export class Watches {
  readonly #all = new Set<Watcher>();
  readonly #byId = new Map<unknown, Watcher>();

  constructor(private readonly session: Session) {}

  add(watcher: Watcher): void {
    this.#all.add(watcher);
    watcher.isStarting = true;
    this.session.send((connection) => {
      if (connection instanceof CacheError) watcher.isStarting = false;
      else if (this.#all.has(watcher)) this.#start(watcher, connection);
    });
  }

  remove(watcher: Watcher): void {
    if (this.#all.delete(watcher) && this.#byId.delete(watcher.id)) {
      watcher.connection?.request("unwatch", encode({ watch: watcher.id }));
    }
  }

  restore(connection: Connection): void {
    this.#byId.clear();
    for (const watcher of this.#all) {
      if (!watcher.isStarting) this.#start(watcher, connection);
    }
  }

  changed({ watch, ...event }: JsonObject): void {
    const watcher = this.#byId.get(watch);
    if (watcher) notify(watcher.listener, event as WatchEvent);
  }

  #start(watcher: Watcher, connection: Connection): void {
    watcher.id = undefined;
    watcher.isStarting = true;
    connection.request("watch", watcher.params, ({ result, error }) => {
      watcher.isStarting = false;
      if (error) {
        // One that failed with its connection starts again on the next.
        if (!connection.isClosed && this.#all.delete(watcher)) notify(watcher.onError, error);
        return;
      }
      const { watch, ...state } = result;
      if (!this.#all.has(watcher)) {
        connection.request("unwatch", encode({ watch }));
        return;
      }
      const cause = watcher.hasStarted ? "reconnect" : "start";
      watcher.hasStarted = true;
      watcher.connection = connection;
      watcher.id = watch;
      this.#byId.set(watch, watcher);
      notify(watcher.listener, { ...state, cause } as WatchEvent);
    });
  }
}
