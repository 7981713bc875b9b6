import type { JsonObject } from "../json.js";
import { capabilityFor } from "../methods/capabilities.js";
import { type Connection, encode } from "../session/connection.js";

interface LayerWrite {
  method: string;
  params: string;
  capability: string | undefined;
}

/** The layers and retains of a client. They end with a connection, so a new one gets them again. */
export class LayersAndRetains {
  /** Each layer's writes, with the layers in order of creation. */
  readonly #layers = new Map<string, LayerWrite[]>();
  /** By id, how often an object is retained. */
  readonly #retains = new Map<string, number>();

  /** Call it for each request as it is made. It may return a function to call if that succeeds. */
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
      const capability = capabilityFor(method, params);
      return () => writes.push({ method, params: replay, capability });
    }
    if (typeof id !== "string") return;
    if (method === "retain") return () => this.#retains.set(id, (this.#retains.get(id) ?? 0) + 1);
    if (method === "release") {
      // If a hung daemon answers late, this is called at the deadline and again at the reply.
      let released = false;
      return () => (released ||= this.#release(id));
    }
    return;
  }

  restore(connection: Connection, supports: (capability: string) => boolean): void {
    for (const { method, params, capability } of [...this.#layers.values()].flat()) {
      // The daemon may be an older one now, which would store a layer's `put` for real.
      if (capability === undefined || supports(capability)) connection.request(method, params);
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
