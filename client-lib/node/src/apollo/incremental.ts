import { isObject, type JsonObject } from "../json.js";
import type { LinkResult } from "./shapes.js";

type Path = (string | number)[];

/** One part of a response, in the format of August 2022 (with paths) or a later one (with ids). */
interface Part extends LinkResult {
  pending?: { id: string; path: Path }[];
  incremental?: Patch[];
  completed?: { errors?: unknown[] }[];
}

interface Patch {
  path?: Path;
  id?: string;
  subPath?: Path;
  data?: JsonObject | null;
  items?: unknown[] | null;
  errors?: unknown[];
}

/** Puts a response to `@defer` or `@stream` back together. */
export class IncrementalResponse {
  #data: JsonObject | null | undefined;
  #extensions: JsonObject | undefined;
  readonly #errors: unknown[] = [];
  readonly #paths = new Map<string | undefined, Path>();

  /** Returns the whole response, once its last part has come. */
  add(result: LinkResult): LinkResult | undefined {
    if (result.hasNext === undefined) return result;
    // Apollo gets the same objects, so they must not be changed.
    const part = JSON.parse(JSON.stringify(result)) as Part;
    this.#data ??= part.data;
    if (part.extensions) this.#extensions = { ...this.#extensions, ...part.extensions };
    for (const { id, path } of part.pending ?? []) this.#paths.set(id, path);
    for (const patch of part.incremental ?? []) this.#apply(patch);
    for (const { errors } of [part, ...(part.incremental ?? []), ...(part.completed ?? [])]) {
      this.#errors.push(...(errors ?? []));
    }
    return part.hasNext ? undefined : this.soFar();
  }

  soFar(): LinkResult {
    return {
      data: this.#data,
      ...(this.#errors.length > 0 && { errors: this.#errors }),
      ...(this.#extensions && { extensions: this.#extensions }),
    };
  }

  #apply({ id, subPath = [], path, data, items }: Patch): void {
    // In the older format, a path to items ends with the index of the first.
    const start = path && items ? path.slice(0, -1) : (path ?? this.#paths.get(id) ?? []);
    let target: unknown = this.#data;
    for (const step of [...start, ...subPath]) target = childOf(target, step);
    if (items && Array.isArray(target)) target.push(...items);
    if (data) addTo(target, data);
  }
}

function addTo(target: unknown, source: object): void {
  if (!isObject(target) && !Array.isArray(target)) return;
  for (const [key, value] of Object.entries(source) as [string, unknown][]) {
    const existing = childOf(target, key);
    if (existing && typeof value === "object" && value) addTo(existing, value);
    else Object.defineProperty(target, key, { value, enumerable: true, configurable: true });
  }
}

function childOf(value: unknown, step: string | number): unknown {
  const has = typeof value === "object" && value !== null && Object.hasOwn(value, step);
  return has ? (value as JsonObject)[step] : undefined;
}
