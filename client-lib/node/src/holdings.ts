import { type Connection, encode } from "./connection.js";
import type { JsonObject } from "./json.js";

/** The layers and retains of a client. They end with a connection, so a new one gets them again. */
export class Holdings {
  /** Each layer's writes, with the layers in order of creation. */
  readonly #layers = new Map<string, [method: string, params: string][]>();
  /** By id, how often an object is retained. */
  readonly #retains = new Map<string, number>();

  /** Takes note of a request as it is made, and returns what to do if it succeeds. */
  track(method: string, params: JsonObject): (() => void) | undefined {
    const { layer, id } = params;
    if (typeof layer === "string") {
      if (method === "removeLayer") {
        this.#layers.delete(layer);
        return;
      }
      const writes = this.#layers.get(layer) ?? [];
      this.#layers.set(layer, writes);
      // A condition that held once need not hold again.
      const replay = encode({ ...params, ifRevision: undefined, expect: undefined });
      return () => writes.push([method, replay]);
    }
    if (typeof id !== "string") return;
    if (method === "retain") return () => this.#retains.set(id, (this.#retains.get(id) ?? 0) + 1);
    if (method === "release") {
      // One that a hung daemon answers late has succeeded twice.
      let released = false;
      return () => (released ||= this.#release(id));
    }
    return;
  }

  restore(connection: Connection): void {
    for (const [method, params] of [...this.#layers.values()].flat()) {
      connection.request(method, params);
    }
    for (const [id, count] of this.#retains) {
      for (let n = 0; n < count; n++) connection.request("retain", encode({ id }));
    }
  }

  clear(): void {
    this.#layers.clear();
    this.#retains.clear();
  }

  /** Undoes one retain, and says whether there was one. */
  #release(id: string): boolean {
    const count = this.#retains.get(id) ?? 0;
    if (count > 1) this.#retains.set(id, count - 1);
    else this.#retains.delete(id);
    return count > 0;
  }
}
