/** How many of something each key has. */
export class Counts {
  readonly #byKey = new Map<string, number>();

  has(key: string): boolean {
    return this.#byKey.has(key);
  }

  keys(): string[] {
    return [...this.#byKey.keys()];
  }

  add(key: string): void {
    this.#byKey.set(key, (this.#byKey.get(key) ?? 0) + 1);
  }

  remove(key: string): void {
    const left = (this.#byKey.get(key) ?? 1) - 1;
    if (left > 0) this.#byKey.set(key, left);
    else this.#byKey.delete(key);
  }

  clear(): void {
    this.#byKey.clear();
  }
}
