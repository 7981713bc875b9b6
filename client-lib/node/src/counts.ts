/** How many of something each key has. */
export class Counts<Key = string> {
  readonly #byKey = new Map<Key, number>();

  has(key: Key): boolean {
    return this.#byKey.has(key);
  }

  keys(): Key[] {
    return [...this.#byKey.keys()];
  }

  add(key: Key): void {
    this.#byKey.set(key, (this.#byKey.get(key) ?? 0) + 1);
  }

  remove(key: Key): void {
    const left = (this.#byKey.get(key) ?? 1) - 1;
    if (left > 0) this.#byKey.set(key, left);
    else this.#byKey.delete(key);
  }

  clear(): void {
    this.#byKey.clear();
  }
}
